//! `check-wheels`.

use pipjet_tests::{Artifact, Package, Project, World, http::Response};

use crate::{on_index, project, world_with_cycle_and_namespace};

const UNKNOWN: &str = "  Its own dependencies are unknown without a build.\n";

/// A project that leaves a file in the home directory as soon as its backend is loaded.
fn detecting_builds(description: &str) -> Project {
    project(description).backend_code("(Path.home() / 'built').touch()")
}

fn for_windows(description: &str) -> Package {
    Package::new(description).tag("py3-none-win_amd64")
}

/// Asserts that no backend has run, and that only pages and metadata were fetched.
#[track_caller]
fn assert_nothing_downloaded_or_built(world: &World) {
    assert!(!world.path("home/built").exists());
    let requests = world.index().take_requests();
    assert!(
        requests.iter().all(|it| it.contains("/simple/") || it.contains(".metadata")),
        "{requests:?}"
    );
}

#[test]
fn wheels_for_everything_are_a_success_whatever_is_installed() {
    let world = world_with_cycle_and_namespace();
    world.pip("install app").success();
    world.index().take_log();
    on_index(&world, "check-wheels app[fast]").success().stdout_has("without a wheel: 0 of 5.");
    assert_nothing_downloaded_or_built(&world);
}

#[test]
fn every_package_without_a_wheel_is_listed_with_the_reason() {
    let world = World::new()
        .publish(Package::new("app 1.0; old[more]; native").extra("x", &["closed"]))
        .publish("old 0.9")
        .publish(detecting_builds("old 1.0; hidden"))
        .publish(detecting_builds("native 1.0"))
        .publish(for_windows("native 1.0"))
        .publish(for_windows("closed 1.0"));
    world.write("in.txt", "app[x]\ntypo\n");
    let outcome = on_index(&world, "check-wheels -q -r in.txt").code(1).stderr_is("");
    outcome
        .stdout_has("closed (needed by app[x])\n  closed 1.0 has 1 wheel, all for other platforms: win_amd64.")
        .stdout_has("native 1.0 (needed by app)\n  native 1.0 has 1 wheel, all for other platforms")
        .stdout_has("old 1.0 (needed by app)\n  old 1.0 is published only as source.\n  old 0.9 has a wheel")
        .stdout_has(&format!("{UNKNOWN}typo\n  There is no project named typo"))
        .stdout_has("Packages without a wheel: 4 of 5.\n");
    assert_nothing_downloaded_or_built(&world);
    on_index(&world, "check-wheels old --prefer-binary").success();
}

#[test]
fn a_package_that_every_version_needs_is_listed_too() {
    let world = World::new().publish("app 1.0; closed").publish("app 2.0; closed>=1");
    let world = world.publish(for_windows("closed 1.0"));
    on_index(&world, "check-wheels app")
        .code(1)
        .stdout_has("all for other platforms")
        .stdout_has("1 of 2.");
}

#[test]
fn another_platform_is_judged_by_its_own_tags_and_markers() {
    let app = Package::new("app 1.0").requires("tint; sys_platform == 'win32'");
    let app = app.requires("loop; os_name == 'posix'").requires("backport; python_version < '3.7'");
    let world = World::new().publish(app).publish(for_windows("tint 1.0"));
    let world =
        world.publish(detecting_builds("loop 1.0")).publish(detecting_builds("backport 1.0"));
    on_index(&world, "check-wheels app").code(1).stdout_has("loop 1.0");
    on_index(&world, "check-wheels app --platform win_amd64").success().stdout_has("0 of 2.");
    let line = "check-wheels app --platform win_amd64 --python-version 3.6";
    on_index(&world, line).code(1).stdout_has("backport 1.0").stdout_has("1 of 3.");
    assert_nothing_downloaded_or_built(&world);
}

#[test]
fn dependencies_are_followed_where_they_are_declared() {
    let metadata = |name: &str, more: &str| {
        let text = format!(
            "Metadata-Version: 2.2\nName: {name}\nVersion: 1.0\nRequires-Dist: {name}-dep\n{more}"
        );
        Artifact { metadata: Some(text.into()), ..detecting_builds(&format!("{name} 1.0")).sdist() }
    };
    let world = World::new().publish(metadata("fixed", "")).publish("fixed-dep 1.0");
    let world = world.publish(metadata("loose", "Dynamic: Requires-Dist\n"));
    let table =
        "[project]\nname = 'mine'\ndynamic = ['version']\ndependencies = ['fixed', 'loose']";
    detecting_builds("mine 1.0").pyproject(table).write(&world.path("mine"));
    world.write("in.txt", "-e ./mine");
    on_index(&world, "check-wheels -q -r in.txt").code(1).stdout_is(&format!(
        "fixed 1.0 (needed by mine)\n  fixed 1.0 is published only as source.\n\
         loose 1.0 (needed by mine)\n  loose 1.0 is published only as source.\n{UNKNOWN}\
         mine @ file://{}\n  It is a project folder.\nPackages without a wheel: 3 of 4.\n",
        world.path("mine").display()
    ));
    assert_nothing_downloaded_or_built(&world);
}

#[test]
fn links_and_hashes_cause_no_download() {
    let (wheel, sdist) = (Package::new("app 1.0").wheel(), detecting_builds("old 1.0").sdist());
    let world =
        World::new().publish(wheel.clone()).publish(sdist.clone()).publish("user 1.0; old>=1");
    let hashed =
        format!("app==1.0 --hash sha256:{}\nold==1.0 --hash sha256:{}", wheel.sha256, sdist.sha256);
    world.write("hashed.txt", hashed);
    on_index(&world, "check-wheels -r hashed.txt").code(1).stdout_has("1 of 2.");

    let archive = world.index().file_url("old-1.0.tar.gz");
    let repository = format!("git+{}", world.index().file_url("repository"));
    on_index(&world, &format!("check-wheels user 'old @ {archive}' {repository}"))
        .code(1)
        .stdout_has(&format!("{repository}\n  It is a repository.\n{UNKNOWN}"))
        .stdout_has(&format!("{archive} (needed by user)\n  It is a source archive.\n{UNKNOWN}"));
    assert_nothing_downloaded_or_built(&world);
}

#[test]
fn a_failing_index_is_an_error_and_gives_no_report() {
    let world = World::new().publish("app 1.0");
    world.index().intercept(|_, _| Response::empty(403));
    on_index(&world, "check-wheels app")
        .failure()
        .stderr_has("403")
        .stdout_lacks("without a wheel");
}
