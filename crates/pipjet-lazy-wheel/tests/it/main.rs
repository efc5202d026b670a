//! Remote wheels of every layout, on servers good and bad.
#![allow(clippy::unwrap_used, reason = "a failure in a test's own set-up should panic")]

#[path = "../../../pipjet-http/tests/it/server.rs"]
mod server;

use pipjet_events::Events;
use pipjet_http::{Client, HttpSettings};
use pipjet_lazy_wheel::{LazyMetadata, LazyWheelReader};

use crate::server::{Request, Response, Server, noise};

const METADATA: &[u8] = b"Name: a\nVersion: 1\n";

type Members = Vec<(String, Vec<u8>)>;

fn code(files: usize) -> Members {
    let names = (0..files).map(|number| (format!("a/some/deep/folder/module_{number}.py"), vec![]));
    [("a/large.so".into(), noise(2_000_000, 1))].into_iter().chain(names).collect()
}

fn dist_info(files: usize) -> Members {
    let members = [("METADATA", METADATA.to_vec()), ("RECORD", noise(files * 35, 2))];
    members.map(|(name, bytes)| (format!("a-1.dist-info/{name}"), bytes)).into()
}

/// A zip of stored members.
fn zip(parts: [Members; 2]) -> Vec<u8> {
    let (members, mut body, mut directory) = (parts.concat(), Vec::new(), Vec::new());
    let long = |number: usize| (number as u32).to_le_bytes();
    for (name, bytes) in &members {
        let (crc, size, name) =
            (crc32fast::hash(bytes).to_le_bytes(), long(bytes.len()), name.as_bytes());
        let shared =
            [&[20, 0, 0, 0, 0, 0, 0, 0, 0, 0][..], &crc, &size, &size, &long(name.len())].concat();
        directory.extend(
            [&b"PK\x01\x02\x14\0"[..], &shared, &[0; 10], &long(body.len()), name].concat(),
        );
        body.extend([&b"PK\x03\x04"[..], &shared, name, bytes].concat());
    }
    let count = (members.len() as u16).to_le_bytes();
    let end = [
        &b"PK\x05\x06\0\0\0\0"[..],
        &count,
        &count,
        &long(directory.len()),
        &long(body.len()),
        &[0; 2],
    ];
    [body.as_slice(), &directory, &end.concat()].concat()
}

fn reader() -> LazyWheelReader {
    LazyWheelReader::new(Client::new(HttpSettings::default(), Events::default()))
}

async fn look(reader: &LazyWheelReader, server: &Server, size: Option<usize>) -> LazyMetadata {
    let (link, name) = (server.link("/a-1-py3-none-any.whl"), "a".parse().unwrap());
    reader.metadata(&link, &name, size.map(|size| size as u64)).await.unwrap()
}

fn serve(wheel: &[u8], answer: fn(&Request, &[u8]) -> Response) -> Server {
    let wheel = wheel.to_vec();
    Server::start(move |request| answer(request, &wheel))
}

fn good(request: &Request, wheel: &[u8]) -> Response {
    Response::file(request, wheel, "1")
}

#[tokio::test]
async fn each_layout_takes_few_requests_and_bytes() {
    for (layout, parts, requests, most_bytes) in [
        ("ordinary", [code(200), dist_info(200)], 1, 100_000),
        ("tiny", [Vec::new(), dist_info(1)], 1, 1000),
        ("dist-info first", [dist_info(200), code(200)], 2, 100_000),
        ("long directory", [code(20_000), dist_info(20_000)], 2, 2_600_000),
        ("both", [dist_info(20_000), code(20_000)], 3, 2_600_000),
    ] {
        let wheel = zip(parts);
        let (server, size) = (serve(&wheel, good), wheel.len());
        let task =
            tokio::spawn(async move { (look(&reader(), &server, Some(size)).await, server) });
        let (lookup, server) = task.await.unwrap();
        assert_eq!(lookup, LazyMetadata::Found(METADATA.into()), "{layout}");
        assert_eq!(server.requests().len(), requests, "{layout}");
        assert!(server.body_bytes() <= most_bytes, "{layout}: {}", server.body_bytes());
        assert!(server.requests().iter().all(|request| request.method == "GET"));
        assert!(server.seen("range").iter().all(|range| !range.contains("=-")));
    }
}

#[tokio::test]
async fn an_unknown_or_slightly_wrong_size_still_works() {
    let wheel = zip([code(200), dist_info(200)]);
    for size in [None, Some(wheel.len() + 100), Some(wheel.len() - 100)] {
        let lookup = look(&reader(), &serve(&wheel, good), size).await;
        assert_eq!(lookup, LazyMetadata::Found(METADATA.into()), "{size:?}");
    }
}

#[tokio::test]
async fn a_host_without_ranges_is_asked_once() {
    let wheel = zip([code(1), dist_info(1)]);
    let faults: [fn(&Request, &[u8]) -> Response; 7] = [
        |_, wheel| Response::ok(wheel),
        |_, _| Response::status(404),
        |_, _| Response::status(416),
        |_, _| Response::status(501),
        |_, wheel| Response::part(wheel, 0..1000),
        |request, wheel| good(request, wheel).without("Content-Range"),
        |request, wheel| good(request, wheel).with("Content-Length", 10),
    ];
    let reader = reader();
    for fault in faults {
        let server = serve(&wheel, fault);
        for _ in 0..2 {
            assert_eq!(
                look(&reader, &server, Some(wheel.len())).await,
                LazyMetadata::NeedsDownload
            );
        }
        assert_eq!(server.requests().len(), 1);
    }
}

#[tokio::test]
async fn refusing_suffix_ranges_does_not_rule_out_explicit_ones() {
    let wheel = zip([code(1), dist_info(1)]);
    let server = serve(
        &wheel,
        |r, wheel| if r.number == 0 { Response::status(501) } else { good(r, wheel) },
    );
    let reader = reader();
    assert_eq!(look(&reader, &server, None).await, LazyMetadata::NeedsDownload);
    assert_eq!(
        look(&reader, &server, Some(wheel.len())).await,
        LazyMetadata::Found(METADATA.into())
    );
}

#[tokio::test]
async fn a_doubtful_wheel_is_left_to_a_whole_download() {
    let changing: fn(&Request, &[u8]) -> Response =
        |r, wheel| Response::file(r, wheel, &r.number.to_string());
    for (wheel, answer) in [
        (noise(500_000, 3), good as _),
        (zip([code(1), Vec::new()]), good as _),
        (zip([dist_info(1), code(1)]), changing),
    ] {
        let lookup = look(&reader(), &serve(&wheel, answer), Some(wheel.len())).await;
        assert_eq!(lookup, LazyMetadata::NeedsDownload);
    }
}
