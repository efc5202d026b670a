//! Making bundles, and installing them without an index or a cache.

use std::io::Cursor;

use fs_err as fs;
use pipjet_tests::{Artifact, Package, Project, World, http::Response};
use zip::ZipArchive;

use crate::{commit, on_index, project, requested, world_with_cycle_and_namespace, write_editable};

/// Installs the bundle of `world` in a fresh world without a cache, and asserts that the index gets
/// no request.
#[track_caller]
fn install_elsewhere(world: &World) -> World {
    let other = world.with_same_index();
    fs::copy(world.path("app.pybundle"), other.path("app.pybundle")).unwrap();
    world.index().take_log();
    let links = world.index().links_url();
    other.run(&format!("install --no-cache-dir -f {links} app.pybundle")).success();
    assert_eq!(world.index().take_requests(), [""; 0]);
    assert_eq!(fs::read_dir(other.path("tmp")).unwrap().count(), 0);
    other
}

fn open(world: &World) -> ZipArchive<Cursor<Vec<u8>>> {
    ZipArchive::new(Cursor::new(fs::read(world.path("app.pybundle")).unwrap())).unwrap()
}

fn members(world: &World) -> Vec<String> {
    open(world).file_names().map(|name| name.unwrap().into_owned()).collect()
}

#[test]
fn a_bundle_installs_as_its_requirements_would() {
    let world = world_with_cycle_and_namespace().publish(project("old 1.0; ping"));
    world.write("in.txt", "app[fast]\nold\nabsent ; os_name == 'nt'\n");
    on_index(&world, "bundle -o app.pybundle -r in.txt")
        .success()
        .stdout_has("Saved ./app.pybundle");
    assert!(members(&world).contains(&"old-1.0-py3-none-any.whl".into()));
    assert_eq!(world.installed(), [""; 0]);

    let other = install_elsewhere(&world);
    world.pip("install -r in.txt").success();
    other.run("freeze").stdout_is(&world.pip("freeze").success().stdout_has("space-b").stdout);
    assert_eq!(requested(&other), ["app", "old"]);
    other.python("import space.a, space.b, old").success();
    other.script("app", "").stdout_is("app 1.0\n");
    other.run("install app.pybundle").success().stdout_lacks("Successfully installed");
}

#[test]
fn a_bundle_replaces_other_versions_that_pip_installed() {
    let world = World::new().publish("app 1.0; lib").publish("lib 1.0").publish("lib 2.0");
    world.write("limits.txt", "lib<2");
    on_index(&world, "bundle -o app.pybundle app -c limits.txt").success();
    world.pip("install lib").success();
    world
        .run("install --dry-run app.pybundle")
        .success()
        .stdout_has("Would install app-1.0 lib-1.0");
    assert_eq!(world.installed(), ["lib 2.0"]);
    world.run("install --require-hashes app.pybundle").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
}

#[test]
fn sync_takes_a_bundle_and_then_has_nothing_to_do() {
    let world = World::new().publish("app 1.0").publish("remote 1.0").publish("stray 1.0");
    let url = world.index().file_url("remote-1.0-py3-none-any.whl");
    on_index(&world, &format!("bundle -o app.pybundle app {url}")).success();
    world.pip("install stray").success();
    on_index(&world, "sync app.pybundle").success();
    assert_eq!(world.installed(), ["app 1.0", "remote 1.0"]);
    on_index(&world, "sync app.pybundle").success().stdout_lacks("Successfully");
}

#[test]
fn a_project_that_changed_under_one_version_is_installed_again() {
    let world = World::new();
    for (command, text) in [("install", "first"), ("install", "second"), ("sync", "third")] {
        project("mine 1.0").file("src/mine/data.txt", text).write(&world.path("mine"));
        on_index(&world, "bundle -o app.pybundle ./mine").success();
        let line = format!("{command} --no-index app.pybundle");
        world.run(&line).success();
        assert_eq!(world.read_installed("mine/data.txt"), text);
        world.run(&line).success().stdout_lacks("Successfully");
    }
}

#[test]
fn the_bytes_depend_on_neither_the_machine_nor_the_time() {
    let world = world_with_cycle_and_namespace();
    let make = |world: &World, year: &str| {
        project("mine 1.0; app[fast]").write(&world.path("mine"));
        let touch = format!("mine -exec touch -t {year}01010000 {{}} +");
        world.program("find", &touch).run().success();
        on_index(world, "bundle -o app.pybundle ./mine").success();
        fs::read(world.path("app.pybundle")).unwrap()
    };
    assert!(make(&world, "2001") == make(&world.with_same_index(), "2002"));
}

#[test]
fn urls_are_frozen_as_given_and_secrets_and_paths_are_omitted() {
    let world = World::new().publish("remote 1.0").publish("deep 1.0");
    world.index().intercept(|request, response| match request.path.contains("signed") {
        true => Response::new(200, Package::new("signed 1.0").wheel().bytes),
        false => response,
    });
    let url = |name: &str| world.index().file_url(&format!("{name}-1.0-py3-none-any.whl"));
    world.index().publish(Package::new("app 1.0").requires(&format!("deep @ {}", url("deep"))));
    write_editable(&world);
    commit(&world, "tracked", &project("tracked 1.0"));
    let lines = [
        "app".into(),
        url("remote").replace("://", "://me:hush@"),
        format!("signed @ {}?token=hush", url("signed")),
        format!("git+file://{}", world.path("tracked").display()),
        "-e ./mine".into(),
    ];
    world.write("in.txt", lines.join("\n"));
    on_index(&world, "bundle -o app.pybundle -r in.txt").success();
    let text = String::from_utf8_lossy(&fs::read(world.path("app.pybundle")).unwrap()).into_owned();
    assert!(!text.contains("hush") && !text.contains(world.path("").to_str().unwrap()));

    let frozen = install_elsewhere(&world).run("freeze").success().stdout;
    world.run("install -r in.txt").success();
    let direct = world.run("freeze").success().stdout;
    let line = |name| direct.lines().find(|line| line.starts_with(name)).unwrap();
    let (deep, remote) = (line("deep @ "), line("remote @ "));
    assert_eq!(
        frozen,
        format!("app==1.0\n{deep}\nmine==1.0\n{remote}\nsigned==1.0\ntracked==1.0\n")
    );
}

/// `old` has two build requirements: `tool`, itself an sdist, and `late`, which only its
/// `get_requires_for_build_wheel` hook returns.
fn world_with_sdists() -> World {
    let old = project("old 1.0; lib").build_requires(&["tool", "lib<2"]).backend_code(
        "import tool\ndef get_requires_for_build_wheel(config_settings=None):\n    return ['late']",
    );
    let world = World::new().publish(old).publish(project("tool 1.0").build_requires(&["base"]));
    world.publish("base 1.0").publish("late 1.0").publish("lib 1.0").publish("lib 2.0")
}

#[test]
fn a_source_bundle_holds_what_its_builds_need() {
    let world = world_with_sdists();
    on_index(&world, "bundle --source -o app.pybundle old").success();
    let names = members(&world).join(" ").replace("-py3-none-any", "");
    let expected =
        "base-1.0.whl late-1.0.whl lib-1.0.whl lib-2.0.whl old-1.0.tar.gz tool-1.0.tar.gz";
    assert_eq!(names, format!("{expected} pylock.toml"));
    assert_eq!(install_elsewhere(&world).installed(), ["lib 2.0", "old 1.0"]);
    world
        .run("install --only-binary :all: app.pybundle")
        .failure()
        .stderr_has("holds old as source");
}

#[test]
fn a_source_bundle_names_its_sdists_and_builds_its_directories() {
    let world = World::new();
    world.save(".", Artifact { file_name: "main.tgz".into(), ..project("my-old 1.0").sdist() });
    project("mine 1.0").write(&world.path("mine"));
    on_index(&world, "bundle --source -o app.pybundle ./main.tgz ./mine").success();
    assert_eq!(members(&world), ["mine-1.0-py3-none-any.whl", "my_old-1.0.tar.gz", "pylock.toml"]);
    assert_eq!(install_elsewhere(&world).installed(), ["mine 1.0", "my-old 1.0"]);
}

#[test]
fn unzipped_it_works_with_pip() {
    let world = world_with_sdists();
    for flag in ["", "--source"] {
        on_index(&world, &format!("bundle {flag} -o app.pybundle old")).success();
        for what in ["old", "-r out/pylock.toml"] {
            let other = world.with_same_index();
            open(&world).extract(other.path("out")).unwrap();
            other.pip(&format!("install --no-index -f out {what}")).success();
            assert_eq!(other.installed(), ["lib 2.0", "old 1.0"]);
        }
    }
}

#[test]
fn a_bundle_remembers_its_scope_and_its_overrides() {
    let world = World::new().publish("app 1.0; lib<2").publish("lib 1.0").publish("lib 2.0");
    world.write("fix.txt", "lib>=2");
    world.write("empty.txt", "");
    for (what, expected) in [
        ("app --no-deps", &["app 1.0"][..]),
        ("app --only-deps", &["lib 1.0"]),
        ("app --override fix.txt", &["app 1.0", "lib 2.0"]),
        ("-r empty.txt", &[]),
    ] {
        on_index(&world, &format!("bundle -o app.pybundle {what}")).success();
        assert_eq!(install_elsewhere(&world).installed(), expected, "{what}");
    }
}

#[test]
fn another_platform_gets_its_own_wheels_and_dependencies() {
    let app =
        Package::new("app 1.0").requires("tint; os_name == 'nt'").requires("loop; os_name != 'nt'");
    let world =
        World::new().publish(app).publish(Package::new("tint 1.0").tag("py3-none-win_amd64"));
    on_index(&world, "bundle -o app.pybundle app --platform win_amd64").success();
    world.run("install --target out --platform win_amd64 app.pybundle").success();
    assert!(world.path("out/tint").is_dir());
    let line = "bundle -o app.pybundle app --platform win_amd64 --source";
    on_index(&world, line).failure().stderr_has("Cannot use '--source'");
}

#[test]
fn a_wheel_built_for_this_machine_stays_out_of_a_bundle_for_another() {
    let native = "import sysconfig\ndef _wheel_name():\n    \
                  platform = sysconfig.get_platform().replace('-', '_').replace('.', '_')\n    \
                  return f'{_stem()}-py3-none-{platform}.whl'";
    let world = World::new().publish(project("old 1.0").backend_code(native));
    let line = "bundle -o app.pybundle old --platform win_amd64";
    on_index(&world, line).failure().stderr_has("does not fit the target");
}

#[test]
fn a_failure_leaves_the_old_bundle() {
    let broken = Project::new(Package::new("old 1.0")).backend_code("raise SystemExit(1)");
    let linked = project("linked 1.0");
    let world = World::new().publish("app 1.0").publish(broken);
    let tool = format!("app @ {}", world.index().file_url("app-1.0-py3-none-any.whl"));
    world.index().publish(linked.build_requires(&[&tool]));
    world.write("out/app.pybundle", "as before");
    for (rest, reason) in [
        ("-o out/app.pybundle old", "old"),
        ("-o out/app.pybundle --source linked", "Its build would fetch app @"),
        ("-o out/app.zip app", "must end in .pybundle"),
        ("-o nowhere/app.pybundle app", "does not exist"),
        ("app", "-o app.pybundle"),
    ] {
        on_index(&world, &format!("bundle {rest}")).failure().stderr_has(reason);
    }
    assert_eq!(fs::read_dir(world.path("out")).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(world.path("out/app.pybundle")).unwrap(), "as before");
}

/// The file is checked in, and every later release must open it. It uses every field of its format.
#[test]
fn a_bundle_of_format_1_still_installs() {
    let world = World::new();
    world.write("app.pybundle", include_bytes!("format-1.pybundle"));
    world.run("install app.pybundle").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 2.0", "old 1.0"]);
    assert_eq!(requested(&world), ["app"]);
    world.run("freeze").stdout_has("lib @ http://127.0.0.1");
}
