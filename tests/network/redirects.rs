//! What is cached of a response that came through a redirect, or that varies with the request.

use std::sync::{Arc, Mutex};

use pipjet_tests::{
    Artifact, Package, Tool, World,
    http::{Request, Response, Server},
};

use crate::{index_with, with_credentials};

const WHEEL: &str = "app-1.0-py3-none-any.whl";

/// pip caches plain HTTP only from a trusted host.
fn install(world: &World, tool: Tool, what: &str) {
    world.reset_venv();
    world.command(tool, &format!("install --trusted-host 127.0.0.1 {what}")).run().success();
}

fn redirect(status: u16, location: &str) -> Response {
    Response::empty(status).header("Location", location)
}

/// A build of `app 1.0` that holds `text`. All builds have the same validator.
fn build(text: &str, cache_control: &str, request: &Request) -> Response {
    Response::new(200, Package::new("app 1.0").file("build.txt", text).wheel().bytes)
        .header("Cache-Control", cache_control)
        .tagged("1", request)
}

/// The paths and statuses of the requests since the last call, apart from range requests.
fn take_requests(server: &Server) -> Vec<String> {
    let log = server.take_log().into_iter().filter(|it| it.request.header("Range").is_none());
    log.map(|it| format!("{} {}", it.request.path, it.status)).collect()
}

#[test]
fn a_private_package_replaces_the_public_one_that_its_name_was_forwarded_to() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        let (world, public) = (World::new(), index_with(&["app 9.0"]));
        public.configure(|index| index.page_caching = "max-age=600");
        let page = public.url() + "app/";
        world.index().intercept(move |_, _| redirect(302, &page));
        for _ in 0..2 {
            install(&world, tool, "app");
            assert_eq!(world.installed(), ["app 9.0"]);
        }
        let pages = public.take_log().into_iter().filter(|it| it.request.path == "/simple/app/");
        assert_eq!(pages.count(), 1, "{tool:?} asked again for a fresh page");
        world.index().intercept(|_, response| response);
        world.index().publish("app 1.0");
        install(&world, tool, "app");
        assert_eq!(world.installed(), ["app 1.0"], "{tool:?}");
    }
}

#[test]
fn a_repointed_link_gives_the_new_file() {
    for (tool, status, caching) in [
        (Tool::Pip, 302, "max-age=600"),
        (Tool::Pipjet, 302, "max-age=600"),
        (Tool::Pipjet, 307, "no-cache"),
        (Tool::Pipjet, 301, "max-age=600"),
    ] {
        let (world, latest) = (World::new(), Arc::new(Mutex::new("")));
        let target = latest.clone();
        let server = Server::start(move |request| match request.path.split_once("?build=") {
            Some((_, name)) => build(name, caching, request),
            None => redirect(status, &format!("/get?build={}", target.lock().unwrap()))
                .header("Cache-Control", "no-cache"),
        });
        for name in ["old", "new"] {
            *latest.lock().unwrap() = name;
            install(&world, tool, &server.url(&format!("/latest/{WHEEL}")));
            assert_eq!(world.read_installed("build.txt"), name, "{tool:?} {status}");
        }
    }
}

#[test]
fn an_unchanged_file_behind_a_redirect_is_not_downloaded_again() {
    for (status, query, caching, expected) in [
        (301, "n=0", "max-age=600", [].as_slice()),
        (302, "n=0", "max-age=600", &["302"]),
        (302, "n=0", "no-cache", &["302", "304"]),
        (302, "X-Amz-Signature=COUNT", "max-age=600", &["302", "304"]),
    ] {
        let (world, count) = (World::new(), Mutex::new(0..));
        let server = Server::start(move |request| match request.path.starts_with("/get") {
            true => build("same", caching, request),
            false => {
                let count = count.lock().unwrap().next().unwrap().to_string();
                redirect(status, &format!("/get?{}", query.replace("COUNT", &count)))
            }
        });
        install(&world, Tool::Pipjet, &server.url(&format!("/{WHEEL}")));
        server.take_log();
        install(&world, Tool::Pipjet, &server.url(&format!("/{WHEEL}")));
        let requests = take_requests(&server);
        let statuses: Vec<_> = requests.iter().map(|line| &line[line.len() - 3..]).collect();
        assert_eq!(statuses, expected, "{status} to {query}");
    }
}

#[test]
fn a_page_or_file_that_varies_by_user_is_not_given_to_another() {
    let server = Server::start(|request| {
        let user = if request.header("Authorization").is_some() { "member" } else { "guest" };
        let response = match request.path.as_str() {
            "/app/" => Response::new(200, format!("<a href='/{user}/{WHEEL}'>").into_bytes())
                .header("Content-Type", "text/html")
                .header("Cache-Control", "max-age=600"),
            path if path.starts_with("/guest/") => build("guest", "max-age=600", request),
            _ => build(user, "max-age=600", request),
        };
        response.header("Vary", "Accept, Authorization")
    });
    let (index, file) = (server.url("/"), server.url(&format!("/{WHEEL}")));
    for tool in [Tool::Pip, Tool::Pipjet] {
        let world = World::new();
        for what in [format!("app -i {index}"), file.clone()] {
            install(&world, tool, &what);
            let as_member = with_credentials(&what, "me:secret");
            install(&world, tool, &as_member);
            assert_eq!(world.read_installed("build.txt"), "member", "{tool:?} {what}");
            if tool == Tool::Pipjet {
                server.take_log();
                install(&world, tool, &as_member);
                assert_eq!(take_requests(&server), [""; 0]);
            }
        }
    }
}

#[test]
fn links_and_redirects_are_requested_as_pip_requests_them() {
    let server = Server::start(|request| match request.path.split('?').next().unwrap() {
        "/app/" => Response::new(200, format!("<a href=\"../{WHEEL}?a='b'%27|\">").into_bytes())
            .header("Content-Type", "text/html"),
        path if path.ends_with(".whl") => redirect(302, "/it's/[a]\\b|é?n=UTF-8''a%2Fb+c {d}^"),
        _ => Response::new(200, Artifact::from("app 1.0").bytes),
    });
    let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
        let line = format!("download app -i {}", server.url("/"));
        World::new().command(tool, &line).run().success();
        server.take_log().into_iter().map(|it| it.request.target).collect::<Vec<_>>()
    });
    assert_eq!(by_pipjet, by_pip);
}

#[test]
fn the_user_agent_is_one_that_devpi_takes_for_an_installers() {
    for tool in [Tool::Pip, Tool::Pipjet] {
        let world = World::new().publish("app 1.0");
        world.command(tool, "index versions app").run().success();
        let log = world.index().take_log();
        let mut products = log[0].request.header("User-Agent").unwrap().split(' ');
        assert!(products.any(|product| product.starts_with("pip/")), "{log:?}");
    }
}
