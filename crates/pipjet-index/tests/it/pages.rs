use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_http::Client;
use pipjet_index::{IndexClient, IndexSettings, MetadataFile};
use pipjet_metadata::Algorithm;
use serde_json::json;
use tempfile::tempdir;

use crate::{server::*, *};

fn html(body: impl Into<Vec<u8>>) -> Response {
    Response::ok(body).with("Content-Type", "text/html; charset=UTF-8")
}

#[tokio::test]
async fn html_is_read_leniently() {
    let server = Server::start(|request| match request.path.as_str() {
        "/simple/a-b/" => Response::redirect("/moved/a-b/?token=1"),
        _ => html(
            r#"<!DOCTYPE html><!-- <a href="a-b-0.1.zip"> --><script>"<a href='a-b-0.2.zip'>"</SCRIPT>
            1 < 2 <a name=top>é</a><a href="">
            <A HREF=../../f/a-b-1.zip#md5=00FF>x</A>
            <a data-requires-python="&gt;=3.8" data-yanked='a &amp; "b"' href = 'a_b-2.tar.gz?x=1&amp;y#sha256=junk'/>
            <a href="/a_b-3%2Bcpu-py3-none-any.whl" data-dist-info-metadata="true" data-core-metadata="sha256=ab">
            <a href="https://example.org/a b/A.B-4+x.tgz" data-requires-python=">=3.x">
            <a href="git+https://example.org/r@v5#egg=a-b-5"><a href="a-b-6.zip"#,
        ),
    });
    let project = find(using(&[&server]), target()).await;
    assert_eq!(versions(&project), ["1", "2", "3+cpu", "4+x", "5"]);
    let [one, two, three, four, five] =
        ["1", "2", "3+cpu", "4+x", "5"].map(|v| files(&project, v).remove(0));
    assert_eq!(one.link, server.link("/f/a-b-1.zip#md5=00FF"));
    assert_eq!(one.digests, ["md5:00ff".parse().unwrap()]);
    assert_eq!(two.link, server.link("/moved/a-b/a_b-2.tar.gz?x=1&y#sha256=junk"));
    assert_eq!(
        (two.requires_python.unwrap(), two.yanked.unwrap()),
        (">=3.8".into(), "a & \"b\"".into())
    );
    assert!(two.digests[0].hex() == "junk" && two.metadata.is_none());
    assert_eq!(three.wheel().unwrap().as_str(), "a_b-3+cpu-py3-none-any.whl");
    let link = server.link("/a_b-3%2Bcpu-py3-none-any.whl.metadata");
    assert_eq!(three.metadata, Some(MetadataFile { link, digest: "sha256:ab".parse().ok() }));
    assert_eq!(four.link.expose(), "https://example.org/a%20b/A.B-4%2Bx.tgz");
    assert_eq!(five.link.expose(), "git+https://example.org/r@v5#egg=a-b-5");
}

#[tokio::test]
async fn the_first_base_applies_to_every_link() {
    let server = Server::start(|_| html("<a href=a-b-1.zip><base href=/files/><base href=/not/>"));
    let project = find(using(&[&server]), target()).await;
    assert_eq!(files(&project, "1")[0].link, server.link("/files/a-b-1.zip"));
}

#[tokio::test]
async fn json_is_read_leniently() {
    let digest = Algorithm::Sha256.digest(b"");
    let server = index(json!([
        {"url": "a-b-1.zip", "hashes": {"md5": "00", "blake2b_256": "00", "sha256": digest.hex()}, "size": 7,
         "upload-time": "2020-01-02T03:04:05.000006Z", "yanked": false, "core-metadata": false, "new": [1]},
        {"url": "a-b-2.zip", "hashes": null, "size": "big", "yanked": true, "requires-python": null,
         "dist-info-metadata": {"sha256": "ab"}, "upload-time": "never"},
        {"filename": "a-b-3.zip"},
    ]));
    let project = find(using(&[&server]), target()).await;
    assert_eq!(versions(&project), ["1", "2"]);
    let [one, two] = ["1", "2"].map(|version| files(&project, version).remove(0));
    assert_eq!(one.digests, [digest, "md5:00".parse().unwrap()]);
    assert_eq!(one.uploaded.unwrap().to_string(), "2020-01-02T03:04:05.000006Z");
    assert_eq!((one.size, one.yanked, one.metadata), (Some(7), None, None));
    assert_eq!((two.size, two.yanked, two.uploaded), (None, Some(String::new()), None));
    assert_eq!(two.metadata.unwrap().digest, "sha256:ab".parse().ok());
    assert!(server.seen("accept")[0].starts_with("application/vnd.pypi.simple.v1+json, "));
}

#[tokio::test]
async fn an_invalid_page_is_an_error() {
    for (kind, phrase) in [
        ("text/plain", "got Content-Type: text/plain"),
        ("application/vnd.pypi.simple.v1+json", "not valid"),
    ] {
        let server = Server::start(move |_| Response::ok("{").with("Content-Type", kind));
        let project = find(using(&[&server]), target()).await;
        assert!(project.failures()[0].to_string().contains(phrase), "{:?}", project.failures());
    }
}

#[test]
fn a_fresh_page_needs_no_runtime_and_serves_any_python() {
    let server = Server::start(|request| {
        let secret = if request.path.contains("echo") { "me:secret@" } else { "" };
        let url = format!("https://{secret}example.org/a-b-1.zip");
        page(&json!([url, {"url": "a-b-2.zip", "requires-python": ">=3.12"}]))
            .with("Cache-Control", "max-age=600")
    });
    let cache = tempdir().unwrap();
    let caching = |settings, evaluator| {
        let http = pipjet_http::HttpSettings {
            cache_dir: Some(cache.path().into()),
            ..Default::default()
        };
        IndexClient::new(
            settings,
            evaluator,
            Client::new(http, Events::default()),
            Events::default(),
        )
    };
    let echoing = IndexSettings { indexes: vec![server.url("/echo")], ..IndexSettings::default() };
    let linking =
        IndexSettings { find_links: vec![server.url("/links")], ..IndexSettings::default() };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    for settings in [using(&[&server]), linking.clone(), echoing.clone()] {
        let index_client = caching(settings, target());
        assert!(index_client.cached_project(&name()).is_none());
        assert_eq!(versions(&runtime.block_on(index_client.project(&name())).unwrap()), ["1"]);
    }
    drop(runtime);

    let newer = LinkEvaluator { python: "3.12.0".parse().unwrap(), ..target() };
    for mut settings in [using(&[&server]), linking] {
        let project =
            caching(settings.clone(), newer.clone()).cached_project(&name()).unwrap().unwrap();
        assert_eq!(versions(&project), ["1", "2"]);
        settings.refresh.add("A_B").unwrap();
        assert!(caching(settings, target()).cached_project(&name()).is_none());
    }
    assert!(caching(echoing, target()).cached_project(&name()).is_none());
    assert_eq!(server.requests().len(), 3);
}

#[tokio::test]
async fn a_metadata_file_is_checked_and_may_be_missing() {
    let server = Server::start(|request| match request.path[1..].parse() {
        Ok(status) => Response::status(status),
        Err(_) if request.path == "/page" => html("<html>Not found"),
        Err(_) => Response::ok("Name: a"),
    });
    let fetch = async |path, hashed: &[u8]| {
        let digest = Some(Algorithm::Sha256.digest(hashed));
        let fetched = MetadataFile { link: server.link(path), digest }.fetch(&client()).await;
        fetched.map_err(|error| Diagnostic::from(error).code().name())
    };
    assert_eq!(fetch("/a", b"Name: a").await, Ok(Some(b"Name: a".into())));
    assert_eq!(fetch("/a", b"Name: b").await, Err("metadata-hash-mismatch"));
    for path in ["/404", "/403", "/503", "/page"] {
        assert_eq!(fetch(path, b"").await, Ok(None));
    }
}
