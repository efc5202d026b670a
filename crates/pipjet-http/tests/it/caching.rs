use std::{fs, path::Path};

use bytes::Bytes;
use pipjet_http::{Cacheable, Client, Document, Error, Freshness, HttpSettings};
use pipjet_metadata::Link;
use tempfile::tempdir;

use crate::{
    client,
    server::{Response, Server},
    settings,
};

/// A body in capitals.
#[derive(Debug, PartialEq)]
struct Shout(String);

impl Cacheable for Shout {
    const FORMAT: &str = "shouts-v1";
    const ACCEPT: &str = "text/plain";

    fn from_stored(bytes: Bytes) -> Option<Self> {
        String::from_utf8(bytes.into()).ok().map(Self)
    }

    fn to_stored(&self) -> Option<&[u8]> {
        Some(self.0.as_bytes())
    }
}

fn caching(dir: &Path) -> Client {
    client(HttpSettings { cache_dir: Some(dir.into()), ..settings() })
}

async fn get(client: &Client, link: &Link, freshness: Freshness) -> String {
    let derive = |page: Document| {
        Ok::<_, Error>(Shout(String::from_utf8(page.body).unwrap().to_uppercase()))
    };
    client.get_cached(link, freshness, derive).await.unwrap().0
}

#[tokio::test]
async fn the_server_says_how_a_reply_is_reused() {
    for (control, conditions) in [
        ("max-age=600", ["-"].as_slice()),
        ("max-age=0", &["-", "1"]),
        ("no-cache", &["-", "1"]),
        ("no-store", &["-", "-"]),
    ] {
        let server =
            Server::start(move |r| Response::file(r, b"hi", "1").with("Cache-Control", control));
        let (dir, link) = (tempdir().unwrap(), server.link("/"));
        for _ in 0..2 {
            assert_eq!(get(&caching(dir.path()), &link, Freshness::Standard).await, "HI");
        }
        assert_eq!(server.seen("if-none-match"), conditions, "{control}");
        assert_eq!(caching(dir.path()).cached::<Shout>(&link).is_some(), conditions.len() == 1);
    }
}

#[tokio::test]
async fn a_304_renews_and_a_refresh_asks_anyway() {
    let server = Server::start(|request| match request.number {
        0 => Response::file(request, b"old", "1"),
        1 => Response::file(request, b"old", "1").with("Cache-Control", "max-age=600"),
        _ => Response::file(request, b"new", "2").with("Cache-Control", "max-age=600"),
    });
    let (dir, link) = (tempdir().unwrap(), server.link("/"));
    let client = caching(dir.path());
    for _ in 0..3 {
        assert_eq!(get(&client, &link, Freshness::Standard).await, "OLD");
    }
    assert_eq!(get(&client, &link, Freshness::Revalidate).await, "NEW");
    assert_eq!(client.cached(&link), Some(Shout("NEW".into())));
    assert_eq!(server.seen("cache-control"), ["-", "-", "max-age=0"]);
}

#[tokio::test]
async fn an_entry_holds_no_secret_and_heals() {
    let server =
        Server::start(|r| Response::file(r, b"hi", "1").with("Cache-Control", "max-age=600"));
    let (dir, link) = (tempdir().unwrap(), server.link_as("me:secret", "/"));
    let client = caching(dir.path());
    get(&client, &link, Freshness::Standard).await;
    assert!(client.cached::<Shout>(&server.link("/")).is_some());

    let entry =
        fs::read_dir(dir.path().join(Shout::FORMAT)).unwrap().next().unwrap().unwrap().path();
    let stored = fs::read(&entry).unwrap();
    assert!(!String::from_utf8_lossy(&stored).contains("secret"));
    fs::write(&entry, &stored[..stored.len() - 1]).unwrap();
    assert_eq!(client.cached::<Shout>(&link), None);
    assert_eq!(get(&client, &link, Freshness::Standard).await, "HI");
    assert!(client.cached::<Shout>(&link).is_some());
}

#[tokio::test]
async fn a_cache_that_cannot_be_written_is_no_failure() {
    let server = Server::start(|r| Response::file(r, b"hi", "1"));
    let not_a_dir = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(get(&caching(not_a_dir.path()), &server.link("/"), Freshness::Standard).await, "HI");
}
