//! A failed install reports the reason, exits with pip's status, and changes nothing.

use std::sync::mpsc;

use pipjet_tests::{Artifact, Outcome, Package, Signal, Tool, Tree, World, sha256};

use crate::{LARGE, app_and_lib};

/// Installs `arguments` together with an upgrade that would succeed alone, and expects the whole
/// command to fail without a change.
#[track_caller]
fn fails_cleanly(world: &World, arguments: &str) -> Outcome {
    world.run("install app==1.0 lib==1.0").success();
    let before = world.tree();
    let outcome = world.run(&format!("install app==2.0 {arguments}")).failure();
    world.tree().assert_equals(&before);
    Tree::read(&world.path("tmp")).assert_equals(&Tree::default());
    outcome
}

#[test]
fn an_unknown_package() {
    fails_cleanly(&app_and_lib(), "absent").stderr_has("No matching distribution found for absent");
}

#[test]
fn an_unknown_version() {
    fails_cleanly(&app_and_lib(), "lib==9")
        .stderr_has("(from versions: 1.0, 2.0)")
        .stderr_has("No matching distribution found for lib==9");
}

#[test]
fn a_conflict() {
    let world = app_and_lib().publish("tool 1.0; app<2");
    fails_cleanly(&world, "tool").stderr_has("ResolutionImpossible");
}

#[test]
fn an_invalid_requirement_in_a_file() {
    let world = app_and_lib();
    world.write("needs.txt", "lib\n\nlib=1.0\n");
    fails_cleanly(&world, "-r needs.txt")
        .stderr_has("Invalid requirement: 'lib=1.0'")
        .stderr_has("line 3")
        .stderr_has("needs.txt");
}

#[test]
fn a_missing_requirements_file() {
    fails_cleanly(&app_and_lib(), "-r absent.txt")
        .stderr_has("Could not open requirements file")
        .stderr_has("absent.txt");
}

#[test]
fn a_wrong_hash_on_the_index_page() {
    let wheel = Package::new("bad 1.0").wheel();
    let (actual, claimed) = (wheel.sha256.clone(), sha256(b"something else"));
    let world = app_and_lib().publish(Artifact { sha256: claimed.clone(), ..wheel });
    fails_cleanly(&world, "bad")
        .stderr_has("DO NOT MATCH THE HASHES")
        .stderr_has(&claimed)
        .stderr_has(&actual);
}

#[test]
fn a_wrong_hash_in_a_requirements_file_even_when_the_wheel_is_cached() {
    let wheel = Package::new("app 1.0").wheel();
    let world = World::new().publish(wheel.clone());
    world.write("right.txt", format!("app==1.0 --hash=sha256:{}", wheel.sha256));
    world.write("wrong.txt", format!("app==1.0 --hash=sha256:{}", sha256(b"something else")));
    world.run("install -r right.txt").success();
    world.reset_venv();
    let before = world.tree();
    world.run("install -r wrong.txt").failure().stderr_has("DO NOT MATCH THE HASHES");
    world.tree().assert_equals(&before);
}

#[test]
fn a_truncated_wheel() {
    let whole = Package::new("bad 1.0").wheel();
    let cut = Artifact::raw(&whole.file_name, whole.bytes[..whole.bytes.len() / 2].into());
    // Its hash and metadata are right, so it fails only when it is opened.
    let world = app_and_lib().publish(Artifact { metadata: whole.metadata, ..cut });
    fails_cleanly(&world, "bad").stderr_has("bad-1.0-py3-none-any.whl");
}

#[test]
fn a_wheel_whose_paths_leave_the_environment() {
    let bad = || Package::new("bad 1.0; app");
    let wheels = [
        bad().file("../../../../escaped.txt", ""),
        bad().data("data/../../../escaped.txt", ""),
        bad().entry_point("console_scripts", "../../escaped.txt = bad:main"),
    ];
    for wheel in wheels {
        let world = app_and_lib().publish(wheel);
        fails_cleanly(&world, "bad").stderr_has("escaped.txt");
        assert!(Tree::read(&world.path("")).paths().all(|path| !path.ends_with("escaped.txt")));
    }
}

#[test]
fn a_wheel_for_another_platform() {
    let world = app_and_lib();
    world.save("dist", Package::new("bad 1.0").tag("py3-none-win_amd64"));
    fails_cleanly(&world, "dist/bad-1.0-py3-none-win_amd64.whl")
        .stderr_has("is not a supported wheel on this platform");
}

#[test]
fn a_blocking_file_rolls_back_the_packages_before_it() {
    let world = app_and_lib().publish(Package::new("late 1.0; app").data("data/share/late/x", ""));
    world.write("venv/share", "a file where a directory is needed");
    fails_cleanly(&world, "late").stderr_has("share");
}

#[test]
fn ctrl_c_during_a_download_changes_nothing() {
    let world = app_and_lib().publish(Package::new("big 1.0").padded(LARGE));
    world.run("install app==1.0").success();
    let before = world.tree();
    let (stalling, stalled) = mpsc::channel();
    world.index().intercept(move |request, response| {
        if !request.path.ends_with("big-1.0-py3-none-any.whl") {
            return response;
        }
        stalling.send(()).unwrap();
        response.stall_after(LARGE as u64 / 2)
    });

    let running = world.command(Tool::Pipjet, "install app==2.0 big").spawn();
    let outcome = running.until(|| stalled.try_recv().is_ok()).signal(Signal::INT).wait();
    outcome.failure().stderr_has("Operation cancelled by user");
    world.tree().assert_equals(&before);

    world.index().intercept(|_, response| response);
    world.run("install app==2.0 big").success();
    assert_eq!(world.installed(), ["app 2.0", "big 1.0", "lib 2.0"]);
}

#[test]
fn ctrl_c_while_files_are_placed_gives_all_or_nothing() {
    let many = |version: &str| {
        let package = Package::new(&format!("many {version}; app=={version}"));
        (0..1500).fold(package, |package, n| package.file(&format!("many/{n}/data.bin"), version))
    };
    let world = app_and_lib().publish(many("1.0")).publish(many("2.0"));
    world.run("install many==2.0").success();
    let new = world.tree().without_installer_specifics();
    world.run("install many==1.0").success();
    let old = world.tree().without_installer_specifics();

    let running = world.command(Tool::Pipjet, "install --link-mode copy many==2.0").spawn();
    let replaced = world.site_packages().join("app-1.0.dist-info");
    let outcome = running.until(|| !replaced.exists()).signal(Signal::INT).wait();
    // The signal may come too late to stop the install, but never leaves a mixture.
    let tree = world.tree().without_installer_specifics();
    if outcome.status.success() || old.differences(&tree).len() > new.differences(&tree).len() {
        tree.assert_equals(&new);
    } else {
        outcome.failure();
        tree.assert_equals(&old);
    }
}
