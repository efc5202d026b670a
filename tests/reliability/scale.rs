//! Input that is large in one dimension takes about linear time, memory and output.
//!
//! Each run is limited in CPU time, which a busy machine does not stretch. The limit is several
//! times what a run needs, and a small fraction of what quadratic work would.

use pipjet_tests::{Outcome, Package, World, http::Response, sha256};

use crate::run_limited;

const COUNT: usize = 50_000;

#[track_caller]
fn run(world: &World, line: &str) -> Outcome {
    run_limited(world, "-t 20; ulimit -d 1048576", line).success()
}

fn repeat(item: impl Fn(usize) -> String, separator: &str) -> String {
    Vec::from_iter((0..COUNT).map(item)).join(separator)
}

/// Installs `a` from a file with this text, and then finds it satisfied.
#[track_caller]
fn installs_a(world: &World, requirements: &str) {
    world.write("requirements.txt", requirements);
    run(world, "install -r requirements.txt").stdout_has("Successfully installed a-1.0");
    run(world, "install -r requirements.txt").stdout_has("already satisfied");
}

fn hash_of_a() -> String {
    sha256(&Package::new("a 1.0").wheel().bytes)
}

/// A world in which the page of `a` has these files as well as its real wheel.
fn with_more_files(file_name: impl Fn(usize) -> String) -> World {
    let world = World::new().publish("a 1.0");
    let link = |url: &str| format!("<a href='{url}'></a>");
    let others = repeat(|it| link(&format!("{}#sha256={it:064}", file_name(it))), "");
    let real = world.index().file_url("a-1.0-py3-none-any.whl");
    let page = others + &link(&format!("{real}#sha256={}", hash_of_a()));
    world.index().intercept(move |request, response| match request.path.ends_with("/a/") {
        true => Response::new(200, page.as_bytes()).header("Content-Type", "text/html"),
        false => response,
    });
    world
}

#[test]
fn clauses_of_one_requirement() {
    let world = with_more_files(|it| format!("a-2.dev{it}.tar.gz"));
    let clause = |it| [format!("!=2.dev{it}"), format!("!=3.{it}.*"), format!("<9.{it}")].join(",");
    world.write("requirements.txt", format!("a{}", repeat(clause, ",")));
    run(&world, "install --pre -r requirements.txt").stdout_has("Successfully installed a-1.0");
}

#[test]
fn clauses_of_one_marker() {
    let marker = repeat(|it| format!("os_name != 'x{it}'"), " and ");
    installs_a(&World::new().publish("a 1.0"), &format!("a; {marker}"));
}

#[test]
fn extras_of_one_requirement() {
    let extra = |package: Package, it| package.extra(&format!("x{it}"), &["b"]);
    let world = World::new().publish((0..COUNT).fold(Package::new("a 1.0"), extra));
    let world = world.publish("b 1.0");
    installs_a(&world, &format!("a[{}]", repeat(|it| format!("x{it}"), ",")));
    assert_eq!(world.installed(), ["a 1.0", "b 1.0"]);
}

#[test]
fn hashes_of_one_requirement_and_files_of_one_release() {
    let world = with_more_files(|it| format!("a-1.0-{it}-py3-none-any.whl"));
    let wrong = repeat(|it| format!("--hash=sha256:{:064}", COUNT + it), " ");
    installs_a(&world, &format!("a==1.0 {wrong} --hash=sha256:{}", hash_of_a()));
}

#[test]
fn lines_and_constraints_for_one_name() {
    let world = World::new().publish("a 1.0");
    let lines = Vec::from_iter((0..40_000).map(|it| format!("a!=2.{it}\n"))).concat();
    world.write("constraints.txt", &lines);
    installs_a(&world, &format!("-c constraints.txt\n{lines}"));
}

#[test]
fn lines_for_one_url() {
    let world = World::new().publish("a 1.0");
    let url = world.index().file_url("a-1.0-py3-none-any.whl");
    world.write("requirements.txt", repeat(|_| format!("a @ {url}"), "\n"));
    run(&world, "install -r requirements.txt").stdout_has("Successfully installed a-1.0");
}

#[test]
fn dependencies_of_one_package() {
    let dependency = |package: Package, it| package.requires(&format!("b!=2.{it}"));
    let world = World::new().publish((0..COUNT).fold(Package::new("a 1.0"), dependency));
    installs_a(&world.publish("b 1.0"), "a");
}

#[test]
fn a_chain_of_dependencies() {
    const LENGTH: usize = 10_000;
    let world = World::new();
    for number in 0..=LENGTH {
        let next =
            if number < LENGTH { format!("Requires-Dist: p{}\n", number + 1) } else { "".into() };
        let path = world.site_packages().join(format!("p{number}-1.dist-info/METADATA"));
        world.write(path, format!("Name: p{number}\nVersion: 1\n{next}"));
    }
    let install = run(&world, "install p0").stdout_has("(from p2->p1->p0)");
    let install = install.stdout_has("(from p9999->p9998->").stdout_has("->p9970->...->p0)");
    assert!(install.stdout.len() < 500 * LENGTH, "{} bytes", install.stdout.len());
    let tree = run(&world, "tree p0").stdout_has("deeper levels are not shown");
    let why = run(&world, "why p10000").stderr_has("more than 100 levels");
    assert!(tree.stdout.len() + why.stdout.len() < 500 * LENGTH);
}
