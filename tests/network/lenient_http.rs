//! Responses that break the rules of HTTP in ways that Python's HTTP stack accepts.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    thread,
};

use flate2::{
    Compression,
    bufread::{DeflateEncoder, GzEncoder, ZlibEncoder},
};
use pipjet_tests::{Tool, World};

/// Responses to a request for a page. `BODY` is the page, and `LENGTH` and `HEX` are its length.
/// The connection stays open unless the response ends in `EOF`. `TYPE` is a `Content-Type` header.
const ACCEPTED: [&str; 24] = [
    "HTTP/1.1 200 OK\r\nTYPE\r\nX-Folded: a\r\n\tb\r\nContent-Length: LENGTH\r\n\r\nBODY",
    "HTTP/1.1 200 OK\r\nContent-Type: text/html;\r\n charset=utf-8\r\n\r\nBODYEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: LENGTH\r\nX-Space : a\r\n\r\nBODY",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: LENGTH\r\nno colon\r\n\r\nBODY",
    "HTTP/1.1 200 OK\r\nTYPE\r\n: no name\r\nX(1): a\r\nContent-Length: LENGTH\r\n\r\nBODY",
    "HTTP/1.1 200 OK\r\nTYPE\r\nX-Odd: \0\x01\x7f é\r\nContent-Length: LENGTH\r\n\r\nBODY",
    "HTTP/1.1 200 OK\r\nTYPE\r\nX-Long: FILLER\r\nContent-Length: LENGTH\r\n\r\nBODY",
    "HTTP/1.1 200 OK\nTYPE\nContent-Length: LENGTH\n\nBODY",
    "HTTP/1.1  200\t très \x01bien\r\nTYPE\r\nContent-Length: LENGTH\r\n\r\nBODY",
    " HTTP/1.2 200\r\nTYPE\r\nContent-Length: LENGTH\r\n\r\nBODY",
    "HTTP/0.9 200 OK\r\nTYPE\r\n\r\nBODYEOF",
    "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: LENGTH\r\n\r\nBODY",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: +LENGTH\r\n\r\nBODY",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: LENGTH, LENGTH\r\n\r\nBODYEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: -1\r\n\r\nBODYEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: unknown\r\n\r\nBODYEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: LENGTH\r\n\r\nBODY\r\nsurplus",
    "HTTP/1.1 200 OK\r\nTYPE\r\nTransfer-Encoding: identity\r\nContent-Length: LENGTH\r\n\r\nBODY",
    "HTTP/1.0 200 OK\r\nTYPE\r\nTransfer-Encoding: chunked\r\n\r\nHEX\r\nBODY\r\n0\r\n\r\n",
    "HTTP/1.1 200 OK\r\nTYPE\r\nTransfer-Encoding: Chunked\r\n\r\n 0xHEX ;a=b\nBODY\r\n0\n\r\n",
    "HTTP/1.1 200 OK\r\nTYPE\r\nTransfer-Encoding: chunked\r\n\r\nHEX\r\nBODY\r\n0\r\nEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nTransfer-Encoding: chunked\r\n\r\nHEX\r\nBODY\r\n0\r\nA: b\r\n\r\n",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n\
     HEX\r\nBODY\r\n0\r\n\r\n",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Encoding: UTF-8\r\nContent-Length: LENGTH\r\n\r\nBODY",
];

/// Responses whose body may not be whole, in the same form.
const REJECTED: [&str; 6] = [
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: LENGTH0\r\n\r\nBODYEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nContent-Length: LENGTH\r\nContent-Length: 1\r\n\r\nBODYEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nTransfer-Encoding: chunked\r\n\r\nHEX\r\nBODY\r\nEOF",
    "HTTP/1.1 200 OK\r\nTYPE\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\nBODY\r\n0\r\n\r\n",
    "HTTP/1.1 200 OK\r\nTYPE\r\nX-Long: FILLERFILLERFILLER\r\n\r\nBODYEOF",
    "ICY 200 OK\r\nTYPE\r\n\r\nBODYEOF",
];

type Encoder = fn(&[u8]) -> Vec<u8>;

const ENCODINGS: [(&str, Encoder); 7] = [
    ("deflate", zlib),
    ("deflate", |page| read(DeflateEncoder::new(page, Compression::fast()))),
    ("X-Gzip", gzip),
    ("gzip", |page| [gzip(&page[..5]), gzip(&page[5..])].concat()),
    ("gzip", |page| [&gzip(page), &b"\0\0\r\n"[..]].concat()),
    ("deflate, gzip", |page| gzip(&zlib(page))),
    ("gzip\r\nContent-Encoding: gzip", |page| gzip(&gzip(page))),
];

fn gzip(bytes: &[u8]) -> Vec<u8> {
    read(GzEncoder::new(bytes, Compression::fast()))
}

fn zlib(bytes: &[u8]) -> Vec<u8> {
    read(ZlibEncoder::new(bytes, Compression::fast()))
}

fn read(mut encoder: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

/// A page that lists this version of `app`.
pub(crate) fn page(version: usize) -> String {
    format!("<a href='app-{version}-py3-none-any.whl'>app</a>")
}

/// The versions of `app` on those of the `pages` that `tool` can read.
pub(crate) fn versions_found(
    world: &World,
    tool: Tool,
    pages: &[String],
    options: &str,
) -> Vec<usize> {
    let pages = pages.join(" -f ");
    let line = format!("download app==999 --retries 0 --no-index -f {pages} {options}");
    let stderr = world.command(tool, &line).run().stderr;
    let listed = stderr.split_once("(from versions: ").and_then(|(_, rest)| rest.split_once(')'));
    listed.unwrap_or_default().0.split(", ").filter_map(|it| it.parse().ok()).collect()
}

fn fill(template: &str, page: &str) -> Vec<u8> {
    let text = template.replace("TYPE", "Content-Type: text/html").replace("BODY", page);
    let text = text.replace("LENGTH", &page.len().to_string());
    text.replace("HEX", &format!("{:x}", page.len())).replace("FILLER", &"x".repeat(60_000)).into()
}

/// Sends the same bytes for every request. Returns the URL.
fn serve(response: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            for line in BufReader::new(&stream).lines().map_while(Result::ok) {
                if line.is_empty() {
                    let last = response.strip_suffix(b"EOF");
                    if (&stream).write_all(last.unwrap_or(&response)).is_err() || last.is_some() {
                        break;
                    }
                }
            }
        }
    });
    url
}

fn assert_all_read(responses: impl Iterator<Item = Vec<u8>>) {
    let (world, pages) = (World::new(), responses.map(serve).collect::<Vec<_>>());
    for tool in [Tool::Pip, Tool::Pipjet] {
        assert_eq!(
            versions_found(&world, tool, &pages, ""),
            Vec::from_iter(0..pages.len()),
            "{tool:?}"
        );
    }
}

#[test]
fn malformed_heads_and_framing_are_read_as_by_pip() {
    assert_all_read(ACCEPTED.iter().enumerate().map(|(number, it)| fill(it, &page(number))));
}

#[test]
fn encodings_that_were_not_asked_for_are_decoded_as_by_pip() {
    assert_all_read(ENCODINGS.iter().enumerate().map(|(number, (name, encode))| {
        let head =
            fill(&format!("HTTP/1.1 200 OK\r\nTYPE\r\nContent-Encoding: {name}\r\n\r\n"), "");
        [head, encode(page(number).as_bytes()), b"EOF".into()].concat()
    }));
}

#[test]
fn a_response_that_may_not_be_whole_is_rejected_as_by_pip() {
    let world = World::new();
    for template in REJECTED {
        let pages = [serve(fill(template, &page(1)))];
        for tool in [Tool::Pip, Tool::Pipjet] {
            assert!(versions_found(&world, tool, &pages, "").is_empty(), "{tool:?} {template}");
        }
    }
}
