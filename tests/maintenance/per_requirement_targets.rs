//! A `--target` on a line of a requirements file.

use pipjet_tests::{
    Package, Tree, World,
    http::{Response, Server},
};
use serde_json::Value;

use crate::{names, sync};

fn world() -> World {
    let packages = ["old 1.0; lib<2", "new 1.0; lib>=2", "lib 1.0", "lib 2.0", "tool 1.0; lib"];
    packages.iter().fold(World::new(), |world, it| world.publish(*it))
}

fn frozen(world: &World, dir: &str) -> String {
    world.run(&format!("freeze --path {dir}")).success().stdout.trim().replace('\n', " ")
}

#[test]
fn each_directory_is_resolved_on_its_own() {
    for cache in ["", "--no-cache-dir"] {
        let world = world();
        world.write("all.txt", "old --target out/a\nnew -t out/b\ntool --target=./out/a/\ntool\n");
        let run = world.run(&format!("install {cache} -r all.txt")).success().stderr_is("");
        run.stdout_has("In ./out/b:\nSuccessfully installed lib-2.0 new-1.0\n");
        assert_eq!(frozen(&world, "out/a"), "lib==1.0 old==1.0 tool==1.0");
        assert_eq!(world.installed(), ["lib 2.0", "tool 1.0"]);

        world.pip("install --target by-pip new").success();
        let [ours, pips] = ["out/b", "by-pip"].map(|it| Tree::read(&world.path(it)));
        ours.without_installer_specifics().assert_equals(&pips.without_installer_specifics());
    }
}

#[test]
fn directories_start_from_the_file_and_cover_its_includes() {
    let world = world();
    world.write("deploy/all.txt", "-r some.txt --target a\nlib\n-c limits.txt\n");
    world.write("deploy/some.txt", "tool\nlib --target ~/b\n");
    world.write("deploy/limits.txt", "lib<2\n");
    world.run("install -r deploy/all.txt --target deploy/a").success();
    assert_eq!(frozen(&world, "deploy/a"), "lib==1.0 tool==1.0");
    assert_eq!(frozen(&world, "home/b"), "lib==1.0");
    assert_eq!(names(&world), "");
}

#[test]
fn no_directory_changes_unless_all_are_ready() {
    let mut damaged = Package::new("damaged 1.0").wheel();
    damaged.sha256 = "0".repeat(64);
    let world = world().publish(damaged);
    for last in ["nonesuch", "damaged"] {
        world.write("all.txt", format!("old -t out/a\nnew -t out/b\n{last} -t out/c\ntool\n"));
        world.run("install -r all.txt").failure();
        assert!(!world.path("out").exists());
        assert_eq!(names(&world), "");
    }
}

#[test]
fn a_dry_run_reports_each_directory() {
    let world = world();
    world.write("all.txt", "lib==1.0 --target a\nlib\n");
    let run = world.run("install -q --dry-run --report - -r all.txt").success();
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(report["install"][0]["target"], world.path("a").to_str().unwrap());
    assert_eq!(report["install"][1].get("target"), None);
    assert_eq!(report["install"][1]["metadata"]["version"], "2.0");
    assert!(!world.path("a").exists());
}

#[test]
fn a_file_from_a_url_may_not_name_a_directory() {
    let world = world();
    let server = Server::start(|_| Response::new(200, &b"lib --target out\n"[..]));
    world.write("outer.txt", format!("-r {}\n", server.url("/remote.txt")));
    for file in [server.url("/remote.txt"), "outer.txt".into()] {
        world.run(&format!("install -r {file}")).failure().stderr_has("may not use --target");
    }
    assert!(!world.path("out").exists());
}

#[test]
fn it_is_refused_wherever_it_could_not_take_effect() {
    let world = world();
    let own = format!("tool\nlib --target {}", world.site_packages().display());
    for (text, line, message) in [
        ("--target out", "install -r", "needs a folder, and a requirement"),
        ("lib --target=", "install -r", "needs a folder"),
        ("lib --target file.txt", "install -r", "not a directory"),
        ("lib --target out", "install tool -c", "constraint cannot have"),
        ("lib --target out", "download -r", "file.txt:1"),
        ("lib --target out", "uninstall -y -r", "uninstall cannot use"),
        (&own, "install -r", "where the other lines go"),
    ] {
        world.write("file.txt", text);
        world.run(&format!("{line} file.txt")).failure().stderr_has(message);
    }
    sync(&world, "-r file.txt").failure();
    world.write("file.txt", "lib --target out");
    sync(&world, "-r file.txt").failure().stderr_has("sync cannot use");
    assert!(!world.path("out").exists());
}

#[test]
fn pips_short_forms_keep_their_meaning() {
    let world = world();
    world.write("file.txt", "--t 127.0.0.1\nlib\n");
    world.run("install -r file.txt").success();
    assert_eq!(names(&world), "lib");
}
