//! Non-standard behaviour that real indexes have.

use pipjet_tests::{Artifact, Package, Project, Tool, World, http::Response};

use crate::{big, index_with, is_wheel};

const WHEEL: &str = "app-1.0-py3-none-any.whl";

/// A world whose page for `app` redirects to `/moved/here/now/`, which serves `text`.
fn with_page(kind: &'static str, text: String) -> World {
    let world = World::new().publish("app 1.0");
    world.index().intercept(move |request, response| match request.path.as_str() {
        "/simple/app/" => Response::empty(301).header("Location", "/moved/here/now/"),
        "/moved/here/now/" => Response::new(200, text.as_bytes()).header("Content-Type", kind),
        _ => response,
    });
    world
}

#[test]
fn pages_are_read_leniently() {
    let json = format!(r#"{{"files": [{{"url": "../../../files/{WHEEL}"}}]}}"#);
    for (kind, text) in [
        ("text/html", format!("<A HREF=../../../files/{WHEEL}>app")),
        ("text/html", format!("<base href='/files/'><a href='{WHEEL}'>")),
        ("text/html", format!("<a href='/files/{WHEEL}#sha256='>")),
        ("text/html", format!("<a href='/files/{WHEEL}#crc=12'>")),
        ("application/vnd.pypi.simple.v1+json", json),
    ] {
        with_page(kind, text).run("install app").success();
    }
}

#[test]
fn an_md5_is_verified() {
    let world = World::new();
    world.save(".", "app 1.0");
    let code =
        format!("import hashlib; print(hashlib.md5(open('{WHEEL}', 'rb').read()).hexdigest())");
    let listing =
        |md5: &str| with_page("text/html", format!("<a href='/files/{WHEEL}#md5={md5}'>"));
    listing(world.python(&code).success().stdout.trim()).run("install app").success();
    listing(&"0".repeat(32)).run("install app").failure().stderr_has("Expected md5");
}

#[test]
fn an_archive_that_claims_a_gzip_encoding_is_kept_as_sent() {
    let world = World::new().publish(Project::new(Package::new("app 1.0")).sdist());
    world.index().intercept(|request, response| match request.path.ends_with(".tar.gz") {
        true if request.header("Accept-Encoding") != Some("identity") => Response::empty(406),
        true => response.header("Content-Encoding", "gzip"),
        false => response,
    });
    world.run("install app").success();
}

#[test]
fn any_bad_range_response_falls_back_to_the_whole_file() {
    for status in [206, 404, 416, 501] {
        let world = World::new().publish(big(600_000));
        world.index().configure(|index| index.metadata = false);
        world.index().intercept(move |request, response| match request.header("Range") {
            Some(_) => Response::new(status, *b"PK").header("Content-Range", "bytes 0-1/600000"),
            None if is_wheel(request) && request.method == "HEAD" => Response::empty(405),
            None => response,
        });
        world.run("install big").success();
    }
}

#[test]
fn metadata_that_disagrees_with_its_wheel_is_an_error() {
    let metadata = Artifact::from("app 1.0").metadata;
    let world = World::new().publish(Artifact { metadata, ..Artifact::from("app 1.0; lib") });
    world.run("install app").failure().stderr_has("inconsistent Requires-Dist");
    assert!(world.installed().is_empty());
}

#[test]
fn a_long_page_is_read_back_from_the_cache() {
    let world = World::new().publish("app 1.0");
    (0..2000)
        .for_each(|it| world.index().publish(Artifact::raw(&format!("app-0.{it}.zip"), vec![])));
    world.index().configure(|index| index.page_caching = "max-age=600");
    world.run("install app").success();
    world.index().take_log();
    world.run("install --force-reinstall app").success();
    assert!(world.index().take_log().is_empty());
}

#[test]
fn a_gateways_cookie_goes_back_to_it_and_to_no_other_host() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        let (world, store) = (World::new().publish("app 1.0"), index_with(&["app 1.0"]));
        let target = store.file_url(WHEEL).replace("127.0.0.1", "localhost");
        world.index().intercept(move |request, response| match request.header("Cookie") {
            Some("visit=1") if is_wheel(request) => {
                Response::empty(302).header("Location", &target)
            }
            Some("visit=1") => response,
            _ => Response::empty(302)
                .header("Location", &request.path)
                .header("Set-Cookie", "visit=1; Path=/; HttpOnly"),
        });
        world.command(tool, "install app").run().success();
        assert_eq!(store.take_log()[0].request.header("Cookie"), None);
    }
}

#[test]
fn a_space_before_a_url_is_ignored() {
    let world = World::new().publish("app 1.0");
    world.assert_same_as_pip(&[&format!("install app -i ' {}'", world.index().url())]);
}
