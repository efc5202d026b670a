//! Install reasons: whether each package was requested, and with which extras.

use pipjet_tests::{Package, Tool, World, pipjet_binary};

use crate::{TOOLS, install, names, project, sample_index};

/// Fails unless each file of each package has the hash and size in its RECORD.
const CHECK_RECORDS: &str = "
import base64, hashlib, importlib.metadata
for package in importlib.metadata.distributions():
    for file in package.files:
        data = file.read_binary()
        if file.hash:
            digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode()
            assert (digest.rstrip('='), len(data)) == (file.hash.value, file.size), file
";

fn requested(world: &World) -> Vec<String> {
    let tree = world.run("tree --depth 0").success().stdout;
    tree.lines().filter_map(|line| line.strip_suffix(" [requested]")).map(Into::into).collect()
}

#[test]
fn a_request_outlives_an_upgrade_on_behalf_of_another_package() {
    for tool in TOOLS {
        let world = World::new().publish("lib 1.0").publish("lib 2.0").publish("app 1.0; lib>=2");
        install(&world, tool, "lib==1.0");
        world.run("install app").success();
        assert_eq!(requested(&world), ["app 1.0", "lib 2.0"]);
        world.python(CHECK_RECORDS).success();
    }
}

#[test]
fn requesting_an_installed_package_is_recorded_and_extras_accumulate() {
    for tool in TOOLS {
        let world = sample_index();
        install(&world, tool, "app[web]");
        world.run("install lib server[tls] app[web]").success().stdout_lacks("Successfully");
        world.run("install app server").success();
        assert_eq!(requested(&world), ["app[web] 1.0", "lib 1.0", "server[tls] 1.0"]);
        world.python(CHECK_RECORDS).success();
    }
}

#[test]
fn extras_outlive_an_upgrade_and_a_reinstall() {
    let world = sample_index();
    world.run("install app[web,nonesuch]").success();
    let world = world.publish(Package::new("app 2.0").extra("web", &["server"]));
    for line in ["-U app", "--force-reinstall app", "--ignore-installed app"] {
        install(&world, Tool::Pipjet, line);
        assert_eq!(requested(&world), ["app[web] 2.0"], "{line}");
    }
}

#[test]
fn the_extras_of_a_path_are_kept_and_only_deps_counts_as_a_request() {
    let world = sample_index();
    let package = Package::new("mine 1.0; lib").extra("dev", &["server[tls]"]);
    project(&world, package, "mine");
    world.run("install -e ./mine[dev]").success();
    assert_eq!(requested(&world), ["mine[dev] 1.0"]);

    world.reset_venv();
    world.run("install --only-deps ./mine[dev]").success();
    assert_eq!(requested(&world), ["lib 1.0", "server[tls] 1.0"]);
}

#[test]
fn the_installed_files_match_pips_and_pip_removes_them_all() {
    let world = sample_index().publish(Package::new("lib 2.0"));
    let empty = world.tree().files();
    world.assert_same_as_pip(&["install lib==1.0", "install app[web] -U --upgrade-strategy eager"]);
    world.run("install crypto").success();
    world.pip("show -v app").success().stdout_has("Installer: pipjet\n");
    world.pip(&format!("uninstall -y {}", names(&world))).success();
    world.tree().files().assert_equals(&empty);
}

#[test]
fn a_run_that_changes_no_install_reason_writes_nothing() {
    let world = sample_index();
    world.run("install app[web]").success();
    world.run("install lib").success();
    // Even a transaction that changed no file would create and remove its work directory, and so
    // change this modification time.
    let touched = || world.site_packages().metadata().unwrap().modified().unwrap();
    let before = touched();
    world.run("install app[web] lib").success();
    world.run("install --dry-run base").success();
    assert_eq!(touched(), before);
}

#[test]
fn install_reasons_do_not_depend_on_the_order_of_installs() {
    let world = sample_index();
    let trees = [&["app[web]"][..], &["app", "app[web]"]].map(|lines| {
        world.reset_venv();
        for line in lines {
            let command = world.command(Tool::Pipjet, &format!("install {line}"));
            command.env("SOURCE_DATE_EPOCH", "1700000000").run().success();
        }
        world.tree()
    });
    trees[1].assert_equals(&trees[0]);
}

#[test]
fn a_satisfied_request_succeeds_when_its_reason_cannot_be_written() {
    let world = sample_index();
    world.run("install app").success();
    // Root may write anything unless it drops this capability.
    let without = "--bounding-set=-dac_override --inh-caps=-dac_override";
    let command = match rustix::process::getuid().is_root() {
        true => world
            .program("setpriv", &format!("{without} '{}' install lib", pipjet_binary().display())),
        false => world.command(Tool::Pipjet, "install lib"),
    };
    let chmod = |mode| world.program("chmod", mode).arg(world.site_packages()).run().success();
    chmod("a-w");
    let run = command.run();
    chmod("u+w");
    run.success().stderr_has("Could not record which packages were requested");
}

#[test]
fn a_failed_install_records_no_install_reason() {
    let world = sample_index().publish(Package::new("clash 1.0").file("lib/__init__.py", "other"));
    world.run("install app").success();
    let before = world.tree();
    world.run("install --on-file-conflict error lib clash").failure();
    world.tree().assert_equals(&before);
}

#[test]
fn install_reasons_in_a_newer_format_fail_only_commands_that_need_them() {
    let world = sample_index();
    world.run("install app").success();
    let text = "pipjet\npipjet-marks 2 pinned\n";
    world.write(world.site_packages().join("lib-1.0.dist-info/INSTALLER"), text);
    for line in ["uninstall -y --autoremove app", "why base", "install --upgrade-all"] {
        world.run(line).failure().stderr_has("pipjet-marks 2").stderr_has("Upgrade pipjet");
    }
    world.run("install lib").success().stderr_has("its marks stay");
    assert_eq!(world.read_installed("lib-1.0.dist-info/INSTALLER"), text);
    world.run("install --force-reinstall --no-deps lib==1.0").success();
    assert_eq!(requested(&world), ["app 1.0", "lib 1.0"]);
}
