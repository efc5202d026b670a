//! The limits hold for a run as a whole, so that it fits in 3 GB or is refused.

use std::{io::Write, sync::Arc};

use flate2::{Compression, write::GzEncoder};
use pipjet_tests::{Outcome, Package, World, http::Response};

use crate::run_limited;

const NAMES: &str = "a b c d e f g h";

/// Runs with 1 GiB, a third of the memory that the limits are meant for.
fn run(world: &World, line: &str) -> Outcome {
    run_limited(world, "-d 1048576", line)
}

/// Serves every index page compressed, with `padding` MiB of spaces after `links`.
fn serve_pages(world: &World, links: &str, padding: usize) {
    let member = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let page: Arc<[u8]> =
        [member(links), member(&" ".repeat(1 << 20)).repeat(padding)].concat().into();
    world.index().intercept(move |request, response| match request.path.ends_with('/') {
        true => Response::new(200, page.clone())
            .header("Content-Type", "text/html")
            .header("Content-Encoding", "gzip"),
        false => response,
    });
}

#[test]
fn two_million_lines_are_refused() {
    let world = World::new();
    world.write("lines.txt", "a\n".repeat(2_000_000));
    let outcome = run(&world, "install -r lines.txt").failure();
    outcome.stderr_has("lines.txt:100001").stderr_has("limit of 100,000 requirements");
}

#[test]
fn the_limits_on_requirements_apply_to_all_files_together() {
    let world = World::new();
    for (text, limit) in [
        ("a\n".repeat(60_000), "100,000 requirements"),
        (format!("#{}", ",".repeat(600_000)), "1,000,000 commas"),
    ] {
        world.write("half.txt", text);
        run(&world, "install -r half.txt --override half.txt").failure().stderr_has(limit);
    }
}

#[test]
fn a_toml_file_with_too_many_tables_is_refused() {
    let world = World::new();
    world.write("pylock.toml", format!("a = [{}]", "{a.a.a.a.a=1},".repeat(900_000)));
    run(&world, "install -r pylock.toml").failure().stderr_has("250,000 tables");
}

#[test]
fn eight_pages_over_the_limit_are_refused() {
    let world = World::new();
    serve_pages(&world, "", 600);
    run(&world, &format!("install {NAMES}")).failure().stderr_has("128 MiB for a page");
}

#[test]
fn eight_pages_just_within_the_limit_are_read() {
    let world = NAMES.split(' ').fold(World::new(), |it, name| it.publish(&*format!("{name} 1.0")));
    let url = |name| world.index().file_url(&format!("{name}-1.0-py3-none-any.whl"));
    let links = String::from_iter(NAMES.split(' ').map(|it| format!("<a href='{}'>", url(it))));
    serve_pages(&world, &links, 127);
    run(&world, &format!("install {NAMES}")).success();
}

#[test]
fn a_large_uncompressed_page_is_read_whole() {
    let world = World::new().publish("a 1.0");
    let url = world.index().file_url("a-1.0-py3-none-any.whl");
    let page = format!("{}<a href='{url}'>", " ".repeat(9 << 20));
    world.index().intercept(move |request, response| match request.path.ends_with('/') {
        true => Response::new(200, page.as_bytes()).header("Content-Type", "text/html"),
        false => response,
    });
    run(&world, "install a").success();
}

#[test]
fn a_page_with_too_many_links_is_refused() {
    let world = World::new();
    world.write("links.html", "<a href=a>".repeat(10_000_000));
    run(&world, "install --no-index -f links.html a").failure().stderr_has("500,000 links");
}

#[test]
fn metadata_with_too_many_clauses_is_not_parsed() {
    let specifiers = ["!=1"; 250_001].join(",");
    let world = World::new().publish(Package::new("a 1.0").requires(&format!("b{specifiers}")));
    run(&world, "install a").failure().stderr_has("limit of 250,000 dependencies");
}

#[test]
fn running_out_of_memory_is_an_error_and_not_an_abort() {
    let world = World::new();
    serve_pages(&world, "", 127);
    run_limited(&world, "-d 100000", "install a").failure().stderr_has("code: out-of-memory");
}
