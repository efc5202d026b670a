//! Unreliable networks and private indexes. Every server and proxy here is on loopback.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod certificates;
mod credentials;
mod dependency_confusion;
mod errors;
mod extra_ranges;
mod faults;
mod few_connections;
mod hashes;
mod keyring;
mod lenient_http;
mod no_match;
mod options;
mod prefetch;
mod proxies;
mod quirks;
mod real_servers;
mod redirects;
mod resume;
mod servers;
mod shortcuts;
mod streaming;
mod tls;
mod unencoded_passwords;

use std::path::{Path, PathBuf};

use pipjet_tests::{Artifact, Index, Package, World, http::Request};

const MEGABYTE: u64 = 1_000_000;

/// `big 1.0`, as a wheel of about this size.
fn big(size: usize) -> Artifact {
    Package::new("big 1.0").padded(size).wheel()
}

fn index_with(packages: &[&str]) -> Index {
    let index = Index::new();
    packages.iter().for_each(|package| index.publish(*package));
    index
}

fn is_wheel(request: &Request) -> bool {
    request.path.ends_with(".whl")
}

/// The bytes of wheels that were sent since the log was last taken.
fn wheel_bytes(world: &World) -> u64 {
    let log = world.index().take_log();
    log.iter().filter(|it| is_wheel(&it.request)).map(|it| it.bytes()).sum()
}

/// The `host:port` of a URL.
fn address(url: &str) -> &str {
    url.split('/').nth(2).unwrap()
}

/// `url` with credentials.
fn with_credentials(url: &str, login: &str) -> String {
    url.replacen("://", &format!("://{login}@"), 1)
}

/// Every file under `dir`. One that is deleted meanwhile is left out.
fn files(dir: &Path) -> Vec<PathBuf> {
    let paths = dir.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}
