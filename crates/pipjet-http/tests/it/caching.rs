use std::{
    fs,
    path::Path,
    time::{Duration, SystemTime},
};

use bytes::Bytes;
use pipjet_http::{Cacheable, Client, Document, Error, Freshness, HttpSettings};
use pipjet_metadata::Link;
use tempfile::tempdir;

use crate::{
    client,
    server::{Response, Server},
    settings,
};

/// A body, converted to upper case.
#[derive(Debug, PartialEq)]
struct Uppercase(String);

impl Cacheable for Uppercase {
    const FORMAT: &str = "uppercase-v1";
    const ACCEPT: &str = "text/plain";

    fn from_stored(bytes: Bytes) -> Option<Self> {
        String::from_utf8(bytes.into()).ok().map(Self)
    }

    fn to_stored(&self) -> Option<&[u8]> {
        Some(self.0.as_bytes())
    }

    fn final_url(&self) -> Option<&str> {
        self.0.starts_with("http").then_some(&self.0)
    }
}

fn caching_client(dir: &Path) -> Client {
    client(HttpSettings { cache_dir: Some(dir.into()), ..settings() })
}

async fn get(client: &Client, link: &Link, freshness: Freshness) -> String {
    let parse = |page: Document| {
        Ok::<_, Error>(Uppercase(String::from_utf8(page.body).unwrap().to_uppercase()))
    };
    client.get_cached(link, freshness, parse).await.unwrap().0
}

#[tokio::test]
async fn cache_control_decides_whether_a_response_is_reused() {
    for (cache_control, if_none_match) in [
        ("max-age=600", ["-"].as_slice()),
        ("max-age=0", &["-", "1"]),
        ("no-cache", &["-", "1"]),
        ("no-store", &["-", "-"]),
    ] {
        let server = Server::start(move |r| {
            Response::file(r, b"hi", "1").with("Cache-Control", cache_control)
        });
        let (dir, link) = (tempdir().unwrap(), server.link("/"));
        for _ in 0..2 {
            assert_eq!(get(&caching_client(dir.path()), &link, Freshness::Standard).await, "HI");
        }
        assert_eq!(server.seen("if-none-match"), if_none_match, "{cache_control}");
        assert_eq!(
            caching_client(dir.path()).cached::<Uppercase>(&link).is_some(),
            if_none_match.len() == 1
        );
    }
}

#[tokio::test]
async fn a_304_renews_freshness_and_a_refresh_always_revalidates() {
    let server = Server::start(|request| match request.number {
        0 => Response::file(request, b"old", "1"),
        1 => Response::file(request, b"old", "1").with("Cache-Control", "max-age=600"),
        _ => Response::file(request, b"new", "2").with("Cache-Control", "max-age=600"),
    });
    let (dir, link) = (tempdir().unwrap(), server.link("/"));
    let client = caching_client(dir.path());
    for _ in 0..3 {
        assert_eq!(get(&client, &link, Freshness::Standard).await, "OLD");
    }
    assert_eq!(get(&client, &link, Freshness::Revalidate).await, "NEW");
    assert_eq!(client.cached(&link), Some(Uppercase("NEW".into())));
    assert_eq!(server.seen("cache-control"), ["-", "-", "max-age=0"]);
}

#[tokio::test]
async fn an_entry_has_no_credentials_and_is_replaced_when_corrupt() {
    let server =
        Server::start(|r| Response::file(r, b"hi", "1").with("Cache-Control", "max-age=600"));
    let (dir, link) = (tempdir().unwrap(), server.link_as("me:secret", "/"));
    let client = caching_client(dir.path());
    get(&client, &link, Freshness::Standard).await;
    assert!(client.cached::<Uppercase>(&server.link("/")).is_some());

    let entry =
        fs::read_dir(dir.path().join(Uppercase::FORMAT)).unwrap().next().unwrap().unwrap().path();
    let stored = fs::read(&entry).unwrap();
    assert!(!String::from_utf8_lossy(&stored).contains("secret"));
    fs::write(&entry, &stored[..stored.len() - 1]).unwrap();
    assert_eq!(client.cached::<Uppercase>(&link), None);
    assert_eq!(get(&client, &link, Freshness::Standard).await, "HI");
    assert!(client.cached::<Uppercase>(&link).is_some());
}

#[tokio::test]
async fn an_unwritable_cache_is_not_an_error() {
    let server = Server::start(|r| Response::file(r, b"hi", "1"));
    let not_a_dir = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(
        get(&caching_client(not_a_dir.path()), &server.link("/"), Freshness::Standard).await,
        "HI"
    );
}

#[tokio::test]
async fn an_entry_of_version_1_is_used_unless_it_came_through_a_redirect() {
    let server = Server::start(|request| Response::file(request, b"private", "1"));
    let (dir, link) = (tempdir().unwrap(), server.link("/app/"));
    let client = caching_client(dir.path());
    get(&client, &link, Freshness::Standard).await;
    let entry = fs::read_dir(dir.path().join(Uppercase::FORMAT)).unwrap().next().unwrap().unwrap();
    for (final_url, expected) in [(link.expose(), link.expose()), ("http://public/app/", "PRIVATE")]
    {
        let validators = (Some("\"1\""), None::<&str>);
        let header =
            (1u8, SystemTime::now(), Duration::from_secs(600), validators, final_url.len());
        let bytes = [postcard::to_stdvec(&header).unwrap(), final_url.into()].concat();
        fs::write(entry.path(), bytes).unwrap();
        assert_eq!(get(&client, &link, Freshness::Standard).await, expected);
    }
}
