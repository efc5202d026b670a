//! Tests with wheels of each layout, on conforming and faulty servers.
#![allow(clippy::unwrap_used, reason = "a failure in a test's own set-up should panic")]

#[path = "../../../pipjet-http/tests/it/server.rs"]
mod server;

use pipjet_events::Events;
use pipjet_http::{Client, HttpSettings};
use pipjet_lazy_wheel::{LazyMetadata, LazyWheelReader};

use crate::server::{Request, Response, Server, noise};

const METADATA: &[u8] = b"Name: a\nVersion: 1\n";

type Members = Vec<(String, Vec<u8>)>;

fn package_files(files: usize) -> Members {
    let names = (0..files).map(|number| (format!("a/some/deep/subdir/module_{number}.py"), vec![]));
    [("a/large.so".into(), noise(2_000_000, 1))].into_iter().chain(names).collect()
}

fn dist_info(files: usize) -> Members {
    let members = [("METADATA", METADATA.to_vec()), ("RECORD", noise(files * 35, 2))];
    members.map(|(name, bytes)| (format!("a-1.dist-info/{name}"), bytes)).into()
}

/// A zip of stored members.
fn zip(parts: [Members; 2]) -> Vec<u8> {
    let (members, mut body, mut directory) = (parts.concat(), Vec::new(), Vec::new());
    let le_u32 = |number: usize| (number as u32).to_le_bytes();
    for (name, bytes) in &members {
        let (crc, size, name) =
            (crc32fast::hash(bytes).to_le_bytes(), le_u32(bytes.len()), name.as_bytes());
        let shared =
            [&[20, 0, 0, 0, 0, 0, 0, 0, 0, 0][..], &crc, &size, &size, &le_u32(name.len())]
                .concat();
        directory.extend(
            [&b"PK\x01\x02\x14\0"[..], &shared, &[0; 10], &le_u32(body.len()), name].concat(),
        );
        body.extend([&b"PK\x03\x04"[..], &shared, name, bytes].concat());
    }
    let count = (members.len() as u16).to_le_bytes();
    let end = [
        &b"PK\x05\x06\0\0\0\0"[..],
        &count,
        &count,
        &le_u32(directory.len()),
        &le_u32(body.len()),
        &[0; 2],
    ];
    [body.as_slice(), &directory, &end.concat()].concat()
}

fn reader() -> LazyWheelReader {
    LazyWheelReader::new(Client::new(HttpSettings::default(), Events::default()))
}

async fn read_metadata(
    reader: &LazyWheelReader,
    server: &Server,
    size: Option<usize>,
) -> LazyMetadata {
    let (link, name) = (server.link("/a-1-py3-none-any.whl"), "a".parse().unwrap());
    reader.metadata(&link, &name, size.map(|size| size as u64)).await
}

fn serve(wheel: &[u8], handler: fn(&Request, &[u8]) -> Response) -> Server {
    let wheel = wheel.to_vec();
    Server::start(move |request| handler(request, &wheel))
}

fn normal(request: &Request, wheel: &[u8]) -> Response {
    Response::file(request, wheel, "1")
}

#[tokio::test]
async fn each_layout_takes_few_requests_and_bytes() {
    for (layout, parts, requests, max_bytes) in [
        ("ordinary", [package_files(200), dist_info(200)], 1, 100_000),
        ("tiny", [Vec::new(), dist_info(1)], 1, 1000),
        ("dist-info first", [dist_info(200), package_files(200)], 2, 100_000),
        ("long directory", [package_files(20_000), dist_info(20_000)], 2, 2_600_000),
        ("both", [dist_info(20_000), package_files(20_000)], 3, 2_600_000),
    ] {
        let wheel = zip(parts);
        let (server, size) = (serve(&wheel, normal), wheel.len());
        let task =
            tokio::spawn(
                async move { (read_metadata(&reader(), &server, Some(size)).await, server) },
            );
        let (metadata, server) = task.await.unwrap();
        assert_eq!(metadata, LazyMetadata::Found(METADATA.into()), "{layout}");
        assert_eq!(server.requests().len(), requests, "{layout}");
        assert!(server.body_bytes() <= max_bytes, "{layout}: {}", server.body_bytes());
        assert!(server.requests().iter().all(|request| request.method == "GET"));
        assert!(server.seen("range").iter().all(|range| !range.contains("=-")));
    }
}

#[tokio::test]
async fn an_unknown_or_slightly_wrong_size_still_works() {
    let wheel = zip([package_files(200), dist_info(200)]);
    for size in [None, Some(wheel.len() + 100), Some(wheel.len() - 100)] {
        let metadata = read_metadata(&reader(), &serve(&wheel, normal), size).await;
        assert_eq!(metadata, LazyMetadata::Found(METADATA.into()), "{size:?}");
    }
}

#[tokio::test]
async fn a_host_without_range_support_is_probed_once() {
    let wheel = zip([package_files(1), dist_info(1)]);
    let faults: [fn(&Request, &[u8]) -> Response; 8] = [
        |_, wheel| Response::ok(wheel),
        |_, _| Response::status(404),
        |_, _| Response::status(416),
        |_, _| Response::status(500),
        |_, _| Response::status(501),
        |_, wheel| Response::part(wheel, 0..1000),
        |request, wheel| normal(request, wheel).without("Content-Range"),
        |request, wheel| normal(request, wheel).with("Content-Length", 10),
    ];
    let reader = reader();
    for fault in faults {
        let server = serve(&wheel, fault);
        for _ in 0..2 {
            assert_eq!(
                read_metadata(&reader, &server, Some(wheel.len())).await,
                LazyMetadata::NeedsDownload
            );
        }
        assert_eq!(server.requests().len(), 1);
    }
}

#[tokio::test]
async fn refusing_suffix_ranges_does_not_rule_out_explicit_ones() {
    let wheel = zip([package_files(1), dist_info(1)]);
    let server =
        serve(
            &wheel,
            |r, wheel| if r.number == 0 { Response::status(501) } else { normal(r, wheel) },
        );
    let reader = reader();
    assert_eq!(read_metadata(&reader, &server, None).await, LazyMetadata::NeedsDownload);
    assert_eq!(
        read_metadata(&reader, &server, Some(wheel.len())).await,
        LazyMetadata::Found(METADATA.into())
    );
}

#[tokio::test]
async fn an_invalid_or_changing_wheel_falls_back_to_a_download() {
    let changing: fn(&Request, &[u8]) -> Response =
        |r, wheel| Response::file(r, wheel, &r.number.to_string());
    for (wheel, handler) in [
        (noise(500_000, 3), normal as _),
        (zip([package_files(1), Vec::new()]), normal as _),
        (zip([dist_info(1), package_files(1)]), changing),
    ] {
        let metadata = read_metadata(&reader(), &serve(&wheel, handler), Some(wheel.len())).await;
        assert_eq!(metadata, LazyMetadata::NeedsDownload);
    }
}
