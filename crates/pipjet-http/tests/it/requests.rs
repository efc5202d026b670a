use std::{io::Write, time::Duration};

use flate2::{Compression, write::GzEncoder};
use pipjet_events::{Event, EventRecorder};
use pipjet_http::{Client, HttpSettings};

use crate::{
    client, closed_port, failure,
    server::{ConnectionEnd, Response, Server},
    settings,
};

#[tokio::test]
async fn a_page_may_be_redirected_truncated_and_compressed() {
    let mut compressed = GzEncoder::new(Vec::new(), Compression::fast());
    compressed.write_all(b"hello").unwrap();
    let compressed = compressed.finish().unwrap();
    let server = Server::start(move |request| match (request.path.as_str(), request.number) {
        ("/a/b", _) => Response::redirect("c"),
        (_, 1) => Response::ok(&*compressed).truncated(3, ConnectionEnd::Close),
        _ => Response::ok(&*compressed).with("Content-Encoding", "gzip"),
    });
    let client = client(HttpSettings { user_agent: "test/1".into(), ..settings() });
    let page = client.get(&server.link("/a/b#fragment")).await.unwrap();
    assert_eq!((page.url.path(), &*page.body), ("/a/c", b"hello".as_slice()));
    assert_eq!(server.seen("user-agent"), ["test/1"; 4]);
}

#[tokio::test]
async fn only_transient_statuses_are_retried() {
    for (status, requests) in [(500, 3), (503, 3), (429, 3), (404, 1), (403, 1), (401, 1), (501, 1)]
    {
        let server = Server::start(move |_| Response::status(status));
        let error = client(HttpSettings { retries: 2, ..settings() }).get(&server.link("/")).await;
        assert_eq!(
            (error.unwrap_err().status(), server.requests().len()),
            (Some(status), requests)
        );
    }
}

#[tokio::test]
async fn backoff_doubles_and_honours_retry_after() {
    let server = Server::start(|request| match request.number {
        0..3 => Response::status(503),
        3 => Response::status(503).with("Retry-After", 1),
        _ => Response::ok(""),
    });
    let (recorder, events) = EventRecorder::start();
    let client =
        Client::new(HttpSettings { backoff: Duration::from_millis(100), ..settings() }, events);
    client.get(&server.link("/")).await.unwrap();
    let events = recorder.take();
    assert_eq!(events.len(), 4);
    for (event, wait) in events.iter().zip(["in 0.0s", "in 0.1s", "in 0.2s", "in 1.0s"]) {
        assert!(matches!(event, Event::Detail(line) if line.contains(wait)), "{event:?}");
    }
}

#[tokio::test]
async fn each_failure_has_its_own_code_and_message() {
    let server = Server::start(|request| match request.path.as_str() {
        "/loop" => Response::redirect("/loop"),
        "/local" => Response::redirect("file:///no/such/file"),
        "/gzip" => Response::ok("plain").with("Content-Encoding", "gzip"),
        "/huge" => Response::ok("").with("Content-Length", 1u64 << 40),
        _ => Response::ok("silence").truncated(1, ConnectionEnd::Stall),
    });
    let (_socket, port) = closed_port();
    let client = client(HttpSettings { retries: 0, timeout: Duration::from_secs(1), ..settings() });
    for (url, code, phrase) in [
        (server.url("/loop"), "invalid-reply", "more than 30 times"),
        (server.url("/local"), "invalid-reply", "'file:' URL"),
        (server.url("/gzip"), "invalid-reply", "gzip"),
        (server.url("/huge"), "invalid-reply", "limit of 32 MiB"),
        (server.url("/stall"), "connection-timeout", "within 1 seconds"),
        (format!("http://127.0.0.1:{port}/"), "connection-failed", "refused the connection"),
        ("ftp://127.0.0.1/".into(), "invalid-network-setting", "'ftp:'"),
        ("http://127.0.0.1:port/".into(), "invalid-network-setting", "invalid port"),
    ] {
        let (found, text) = failure(client.get(&url.parse().unwrap()).await);
        assert!(
            found == code && text.contains(phrase) && text.contains("hint: "),
            "{found}: {text}"
        );
    }
}

#[tokio::test]
async fn a_post_carries_its_body() {
    let server =
        Server::start(|request| Response::ok([request.method.as_bytes(), &request.body].concat()));
    let response = client(settings()).post(&server.link("/"), "text/xml", "<a/>".into()).await;
    assert_eq!(response.unwrap().body, b"POST<a/>");
}

#[test]
fn plain_http_is_secure_only_for_loopback_and_trusted_hosts() {
    let trusted_hosts =
        ["A.example.org", "b.example.org:80"].map(|host| host.parse().unwrap()).into();
    let client = client(HttpSettings { trusted_hosts, ..settings() });
    for (url, is_secure) in [
        ("https://example.org", true),
        ("http://localhost:1", true),
        ("http://127.9.9.9", true),
        ("http://[::1]", true),
        ("http://a.example.org:81", true),
        ("http://b.example.org", true),
        ("http://b.example.org:81", false),
        ("http://localhost.example.org", false),
    ] {
        assert_eq!(client.is_secure(&url.parse().unwrap()), is_secure, "{url}");
    }
}
