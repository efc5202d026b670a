//! Bundles and lock files that a release wrote.

use fs_err as fs;
use pipjet_tests::Python;

use crate::{
    release::{Release, releases},
    sandbox::Sandbox,
};

fn with_file(release: &Release, name: &str) -> Sandbox {
    let sandbox = Sandbox::new(release);
    fs::copy(release.path(name), sandbox.path(name)).unwrap();
    sandbox
}

/// The bundle was made with an override, without which `app` would refuse `lib` 2.0.
#[test]
fn a_bundle_of_wheels_installs_offline_with_its_extras_and_overrides() {
    for release in releases() {
        let sandbox = with_file(&release, "wheels.pybundle");
        sandbox.pipjet("install wheels.pybundle").env("FORBID_BUILDS", "1").run().success();
        assert_eq!(sandbox.installed(), ["app 1.0", "built 1.0", "lib 2.0", "server 1.0"]);
        assert_eq!(sandbox.take_downloads(), [""; 0]);
        sandbox.run("tree").success().stdout_has("app[web] 1.0 [requested]");
    }
}

#[test]
fn a_bundle_of_sdists_builds_offline() {
    for release in releases() {
        let sandbox = with_file(&release, "sources.pybundle");
        sandbox.run("sync sources.pybundle").success();
        assert_eq!(sandbox.installed(), ["built 1.0"]);
        assert_eq!(sandbox.take_downloads(), [""; 0]);
    }
}

#[test]
fn a_lock_file_installs_its_wheels_and_sdists() {
    for release in releases() {
        let sandbox = with_file(&release, "pylock.toml");
        sandbox.run("install -r pylock.toml").success();
        assert_eq!(sandbox.installed(), ["app 1.0", "built 1.0", "lib 1.0", "server 1.0"]);
    }
}

/// The lock ends in comments with a hash of the group and the version of Python.
#[test]
fn a_groups_lock_file_is_current_until_the_group_changes() {
    for release in releases() {
        let sandbox = with_file(&release, "pylock.web.toml");
        let replace_in = |name: &str, old: &str, new: &str| {
            sandbox.write(name, fs::read_to_string(sandbox.path(name)).unwrap().replace(old, new));
        };
        let python = |series: &str| format!(" python {series}\n");
        let (recorded, current) = (release.host("python"), Python::host().series());
        replace_in("pylock.web.toml", &python(&recorded), &python(current));

        let run = || sandbox.run("run --group web python -c 'import lib; lib.main()'").success();
        run().stdout_is("1.0\n").stderr_lacks("WARNING");
        replace_in("pyproject.toml", "\"server\", ", "");
        run().stdout_is("1.0\n").stderr_has("WARNING");
    }
}
