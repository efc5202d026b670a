use std::{fs, path::Path, sync::LazyLock, time::Duration};

use pipjet_events::{Event, EventRecorder};
use pipjet_http::{Client, DownloadRequest, DownloadedFile, HttpSettings, ResumePolicy};
use pipjet_metadata::Algorithm;
use tempfile::tempdir;

use crate::{
    client, failure,
    server::{ConnectionEnd::*, Request, Response, Server, noise},
    settings,
};

const MB: usize = 1_000_000;
const TRUNCATE_AT: usize = 100_000;
static LARGE: LazyLock<Vec<u8>> = LazyLock::new(|| archive(4_500_000, 1));
static FILE: LazyLock<Vec<u8>> = LazyLock::new(|| archive(350_000, 2));
static OLD: LazyLock<Vec<u8>> = LazyLock::new(|| archive(350_000, 3));

fn archive(length: usize, seed: u64) -> Vec<u8> {
    [b"PK".as_slice(), &noise(length - 2, seed)].concat()
}

fn normal(request: &Request) -> Response {
    Response::file(request, &FILE, "\"new\"")
}

/// Truncates the first response, and uses `then` for the later ones.
fn after_truncation(request: &Request, then: impl FnOnce() -> Response) -> Response {
    if request.number == 0 { normal(request).truncated(TRUNCATE_AT, Close) } else { then() }
}

/// Truncates the first response, and responds to range requests with `ranged`.
fn on_resume(request: &Request, ranged: Response) -> Response {
    after_truncation(request, || {
        if request.header("range").is_some() { ranged } else { normal(request) }
    })
}

fn on_first_request(request: &Request, first: Response) -> Response {
    if request.number == 0 { first } else { normal(request) }
}

fn persistent_download(server: &Server, dir: &Path) -> DownloadRequest {
    DownloadRequest {
        resume: ResumePolicy::AcrossRuns,
        ..DownloadRequest::new(server.link("/a-1-py3-none-any.whl"), dir)
    }
}

#[track_caller]
fn assert_contents(downloaded: &DownloadedFile, bytes: &[u8], case: &str) {
    assert!(fs::read(&downloaded.path).unwrap() == bytes, "{case}: wrong bytes");
    assert_eq!(downloaded.digests[0], Algorithm::Sha256.digest(bytes), "{case}");
    assert_eq!(downloaded.size, bytes.len() as u64, "{case}");
}

type Fault = (&'static str, fn(&Request) -> Response);

const RECOVERABLE: &[Fault] = &[
    ("cuts", |r| normal(r).truncated(TRUNCATE_AT, Close)),
    ("cut before the body", |r| on_first_request(r, normal(r).truncated(0, Close))),
    ("stall", |r| on_first_request(r, normal(r).truncated(TRUNCATE_AT, Stall))),
    ("reset", |r| on_first_request(r, normal(r).truncated(TRUNCATE_AT, Reset))),
    ("cuts without a length", |r| {
        normal(r).without("Content-Length").truncated(TRUNCATE_AT, Close)
    }),
    ("cuts without a validator", |r| normal(r).without("ETag").truncated(TRUNCATE_AT, Close)),
    ("length too small", |r| on_first_request(r, normal(r).with("Content-Length", TRUNCATE_AT))),
    ("length too large", |r| on_first_request(r, normal(r).with("Content-Length", MB))),
    ("changed file", |r| {
        on_first_request(r, Response::file(r, &OLD, "\"old\"").truncated(TRUNCATE_AT, Close))
    }),
    ("changed file, If-Range ignored", |r| match r.number {
        0 => Response::file(r, &OLD, "\"old\"").truncated(TRUNCATE_AT, Close),
        1 => Response::part(&FILE, TRUNCATE_AT..FILE.len()).with("ETag", "\"new\""),
        _ => normal(r),
    }),
    ("range ignored", |r| after_truncation(r, || Response::ok(&**FILE))),
    ("range refused with 416", |r| on_resume(r, Response::status(416))),
    ("range refused with 501", |r| on_resume(r, Response::status(501))),
    ("range from another offset", |r| on_resume(r, Response::part(&FILE, 7..FILE.len()))),
    ("short range", |r| {
        if r.number == 1 {
            Response::part(&FILE, TRUNCATE_AT..2 * TRUNCATE_AT)
        } else {
            after_truncation(r, || normal(r))
        }
    }),
    ("burst of 429", |r| {
        if r.number < 4 { Response::status(429).with("Retry-After", 0) } else { normal(r) }
    }),
    ("burst of 503 after a cut", |r| {
        after_truncation(r, || if r.number < 9 { Response::status(503) } else { normal(r) })
    }),
    ("gzip encoding claimed", |r| normal(r).with("Content-Encoding", "gzip")),
    ("archive labelled as a page", |r| normal(r).with("Content-Type", "text/html")),
];

const FATAL: &[(Fault, &str, &str)] = &[
    (
        ("endless cuts", |r| normal(r).truncated(1000, Close)),
        "incomplete-download",
        "6 attempts because not enough bytes were received (6.0 kB/350 kB)",
    ),
    (
        ("cuts, no ranges", |_| Response::ok(&**FILE).truncated(TRUNCATE_AT, Close)),
        "incomplete-download",
        "--resume-retries",
    ),
    (
        ("endless 503", |_| Response::status(503)),
        "http-error",
        "503 Server Error: Service Unavailable",
    ),
    (("endless 429", |_| Response::status(429)), "http-error", "limiting requests"),
    (("gone after a cut", |r| after_truncation(r, || Response::status(404))), "http-error", "404"),
    (("forbidden", |_| Response::status(403)), "access-denied", "No credentials were sent"),
    (("empty", |_| Response::ok("")), "not-the-file", "it is empty"),
    (
        ("policy page", |_| Response::ok("\n<html><TITLE>Blocked</TITLE>")),
        "not-the-file",
        "titled \"Blocked\"",
    ),
    (
        ("policy text", |_| Response::ok("No.\n").with("Content-Type", "text/plain")),
        "not-the-file",
        "\"No.\"",
    ),
];

#[tokio::test]
async fn a_recoverable_fault_ends_in_the_right_bytes() {
    for (case, handler) in RECOVERABLE {
        let (server, dir) = (Server::start(handler), tempdir().unwrap());
        let download = DownloadRequest {
            size: Some(FILE.len() as u64),
            ..persistent_download(&server, dir.path())
        };
        let client = client(HttpSettings { timeout: Duration::from_secs(1), ..settings() });
        let result = tokio::spawn(async move { client.download(&download).await }).await.unwrap();
        assert_contents(&result.unwrap_or_else(|error| panic!("{case}: {error:?}")), &FILE, case);
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 0, "{case}: left files behind");
        assert!(server.seen("accept-encoding").iter().all(|value| value == "identity"));
    }
}

#[tokio::test]
async fn a_permanent_fault_ends_in_a_diagnostic() {
    for ((case, handler), code, phrase) in FATAL {
        let (server, dir) = (Server::start(handler), tempdir().unwrap());
        let download = DownloadRequest::new(server.link("/a.whl"), dir.path());
        let (found, text) = failure(client(settings()).download(&download).await);
        assert!(found == *code && text.contains(phrase), "{case}: {found}: {text}");
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 0, "{case}: left files behind");
    }
}

fn dropping_every_megabyte() -> Server {
    Server::start(|request| Response::file(request, &LARGE, "\"1\"").truncated(MB, Close))
}

#[tokio::test]
async fn resuming_fetches_no_byte_twice_and_reports_one_download() {
    let (server, dir) = (dropping_every_megabyte(), tempdir().unwrap());
    let (recorder, events) = EventRecorder::start();
    let download = DownloadRequest {
        algorithms: vec![Algorithm::Md5],
        ..persistent_download(&server, dir.path())
    };
    let downloaded = Client::new(settings(), events).download(&download).await.unwrap();
    assert_contents(&downloaded, &LARGE, "resumed");
    assert_eq!(downloaded.digests[1], Algorithm::Md5.digest(&LARGE));
    assert_eq!(server.body_bytes(), LARGE.len());
    assert_eq!(server.seen("if-range")[..2], ["-", "\"1\""]);

    let events = recorder.take();
    assert!(matches!(
        events[0],
        Event::DownloadStarted { size: Some(4_500_000), resumed_at: 0, .. }
    ));
    assert!(matches!(events.last(), Some(Event::DownloadEnded { .. })));
    let position = |event: &Event| match event {
        Event::DownloadProgress { position, .. } => Some(*position),
        Event::DownloadStarted { .. } => Some(0),
        _ => None,
    };
    let positions: Vec<_> = events.iter().filter_map(position).collect();
    assert!(positions.is_sorted() && positions.last() == Some(&4_500_000));
}

#[tokio::test]
async fn the_next_run_resumes_a_failed_download() {
    let (server, dir) = (dropping_every_megabyte(), tempdir().unwrap());
    let download = persistent_download(&server, dir.path());
    let (_, text) =
        failure(client(HttpSettings { resume_retries: 1, ..settings() }).download(&download).await);
    assert!(text.contains("(2.0 MB/4.5 MB)") && text.contains("is kept"), "{text}");

    let (recorder, events) = EventRecorder::start();
    assert_contents(
        &Client::new(settings(), events).download(&download).await.unwrap(),
        &LARGE,
        "second run",
    );
    assert!(matches!(recorder.take()[0], Event::DownloadStarted { resumed_at: 2_000_000, .. }));
    assert_eq!(server.body_bytes(), LARGE.len());
}

/// Waits until a download has reported some progress.
async fn wait_for_progress(recorder: &EventRecorder) {
    while !recorder.take().iter().any(|event| matches!(event, Event::DownloadProgress { .. })) {
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}

#[tokio::test]
async fn a_partial_file_is_locked_while_in_use_and_kept_after_cancellation() {
    let server = Server::start(|request| {
        on_first_request(request, normal(request).truncated(2 * TRUNCATE_AT, Stall))
    });
    let (dir, (recorder, events)) = (tempdir().unwrap(), EventRecorder::start());
    let (download, first) =
        (persistent_download(&server, dir.path()), Client::new(settings(), events));
    let stalled = tokio::spawn({
        let download = download.clone();
        async move { first.download(&download).await }
    });
    wait_for_progress(&recorder).await;
    assert_contents(&client(settings()).download(&download).await.unwrap(), &FILE, "beside it");

    stalled.abort();
    assert!(stalled.await.unwrap_err().is_cancelled());
    assert!(matches!(recorder.take().last(), Some(Event::DownloadEnded { .. })));
    assert_contents(&client(settings()).download(&download).await.unwrap(), &FILE, "after it");
    let ranges = server.seen("range");
    assert!(ranges[1] == "-" && ranges[2].starts_with("bytes="), "{ranges:?}");
}

#[tokio::test]
async fn a_partial_file_that_cannot_be_validated_is_downloaded_again() {
    for digest in [None, Some(Algorithm::Sha256.digest(&FILE))] {
        let server = Server::start(|r| {
            on_first_request(r, Response::ok(&**OLD).truncated(TRUNCATE_AT, Close)).without("ETag")
        });
        let dir = tempdir().unwrap();
        let download = DownloadRequest { digest, ..persistent_download(&server, dir.path()) };
        let client = client(HttpSettings { resume_retries: 0, ..settings() });
        assert_eq!(failure(client.download(&download).await).0, "incomplete-download");
        assert_contents(&client.download(&download).await.unwrap(), &FILE, "second run");
    }
}

#[tokio::test]
async fn a_sign_in_page_does_not_truncate_the_partial_file() {
    let server = Server::start(|r| {
        if r.number == 1 { Response::ok("<p>") } else { after_truncation(r, || normal(r)) }
    });
    let dir = tempdir().unwrap();
    let (client, download) = (client(settings()), persistent_download(&server, dir.path()));
    assert_eq!(failure(client.download(&download).await).0, "not-the-file");
    assert_contents(&client.download(&download).await.unwrap(), &FILE, "signed in");
    assert_eq!(server.seen("range")[2], format!("bytes={TRUNCATE_AT}-"));
}

#[tokio::test]
async fn a_wrong_size_on_the_index_is_tolerated() {
    for size in [1, MB as u64] {
        let (server, dir) = (Server::start(normal), tempdir().unwrap());
        let download =
            DownloadRequest { size: Some(size), ..persistent_download(&server, dir.path()) };
        assert_contents(
            &client(settings()).download(&download).await.unwrap(),
            &FILE,
            "wrong size",
        );
    }
}

#[tokio::test]
async fn an_unchanged_file_is_not_sent_again() {
    let (server, dir) = (Server::start(normal), tempdir().unwrap());
    let (client, download) = (client(settings()), persistent_download(&server, dir.path()));
    let policy = client.download(&download).await.unwrap().cache_policy.unwrap();
    let unchanged = client.download_if_changed(&download, &policy).await.unwrap();
    assert!(matches!(unchanged, pipjet_http::Revalidation::NotModified(None)));
    let old = pipjet_http::Validators { etag: Some("\"old\"".into()), last_modified: None };
    let policy = pipjet_http::CachePolicy::direct(&download.link, old, None).unwrap();
    let changed = client.download_if_changed(&download, &policy).await.unwrap();
    assert!(matches!(changed, pipjet_http::Revalidation::Modified(_)));
}

#[tokio::test]
async fn the_file_name_is_one_plain_component() {
    let server = Server::start(|request| match request.path.as_str() {
        "/named" => {
            normal(request).with("Content-Disposition", "attachment; filename=\"../../b.zip\"")
        }
        "/moved" => Response::redirect("/c%2B1.tar.gz"),
        _ => normal(request),
    });
    for (path, name) in [("/named", "b.zip"), ("/moved", "c+1.tar.gz"), ("/x/d.whl?e", "d.whl")] {
        let dir = tempdir().unwrap();
        let download = DownloadRequest::new(server.link(path), dir.path().join("new"));
        assert_eq!(client(settings()).download(&download).await.unwrap().file_name, name);
    }
}
