//! The index client against loopback indexes and local directories.
#![allow(clippy::unwrap_used, reason = "a failure in a test's own set-up should panic")]

mod explanations;
mod locations;
mod pages;
mod selection;
#[path = "../../../pipjet-http/tests/it/server.rs"]
mod server;

use pipjet_events::Events;
use pipjet_http::Client;
use pipjet_index::{IndexClient, IndexProject, IndexSettings, LinkEvaluator};
use pipjet_metadata::PackageName;
use pipjet_tags::{Host, Libc, Platform, TagOverrides, Tags};
use serde_json::{Value, json};

use crate::server::{Response, Server};

/// CPython 3.11.2 on x86-64 Linux with glibc 2.28.
fn target() -> LinkEvaluator {
    let libc = Some(Libc::Glibc(2, 28));
    let host = Host {
        implementation: "cp".into(),
        version: (3, 11),
        abi: Some("cp311".into()),
        debug: false,
        free_threaded: false,
        platform: Platform::Linux { arch: "x86_64".into(), libc, refused_glibcs: Vec::new() },
    };
    LinkEvaluator::new(Tags::new(&host, &TagOverrides::default()), "3.11.2".parse().unwrap())
}

/// The project that most tests look up.
fn name() -> PackageName {
    "a-b".parse().unwrap()
}

fn client() -> Client {
    Client::new(pipjet_http::HttpSettings { retries: 0, ..Default::default() }, Events::default())
}

fn index_client(settings: IndexSettings, evaluator: LinkEvaluator) -> IndexClient {
    IndexClient::new(settings, evaluator, client(), Events::default())
}

fn using(indexes: &[&Server]) -> IndexSettings {
    IndexSettings {
        indexes: indexes.iter().map(|index| index.url("/simple")).collect(),
        ..IndexSettings::default()
    }
}

/// A JSON project page. A string in `files` is short for a file with only that URL.
fn page(files: &Value) -> Response {
    let full = |file: &Value| if file.is_string() { json!({"url": file}) } else { file.clone() };
    let files: Vec<_> = files.as_array().unwrap().iter().map(full).collect();
    Response::ok(json!({"files": files}).to_string())
        .with("Content-Type", "application/vnd.pypi.simple.v1+json")
}

fn index(files: Value) -> Server {
    Server::start(
        move |request| {
            if request.path == "/simple/a-b/" { page(&files) } else { Response::status(404) }
        },
    )
}

async fn find(settings: IndexSettings, evaluator: LinkEvaluator) -> IndexProject {
    let index_client = index_client(settings, evaluator);
    tokio::spawn(async move { index_client.project(&name()).await }).await.unwrap().unwrap()
}

fn versions(project: &IndexProject) -> Vec<String> {
    project.releases().iter().map(|release| release.version.to_string()).collect()
}

fn files(project: &IndexProject, version: &str) -> Vec<pipjet_index::IndexFile> {
    project.files(&version.parse().unwrap())
}
