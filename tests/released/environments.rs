//! Environments that a release installed into, shimmed, or was killed in.

use std::os::unix::fs::symlink;

use fs_err as fs;
use pipjet_tests::{Python, pipjet_binary};

use crate::{
    release::{Release, releases},
    sandbox::{RECORDING_ROOT, Sandbox},
};

/// `app[web]` and `lib` are requested, `server` is a dependency, and the shim is active.
fn with_environment(release: &Release) -> Sandbox {
    let sandbox = Sandbox::with_venv(release, "environment.tar");
    // The shim holds two absolute paths: its link to pipjet, and the Python in each launcher.
    let link = sandbox.site_packages().join("_pipjet_shim/pipjet");
    fs::remove_file(&link).and_then(|()| symlink(pipjet_binary(), &link)).unwrap();
    let launcher = |suffix: &str| sandbox.venv().join(format!("bin/pip{suffix}"));
    fs::rename(launcher(&release.host("python")), launcher(Python::host().series())).unwrap();
    for path in ["", "3", Python::host().series()].map(launcher) {
        let (text, venv) = (fs::read_to_string(&path).unwrap(), sandbox.venv());
        fs::write(path, text.replace(&format!("{RECORDING_ROOT}/venv"), venv.to_str().unwrap()))
            .unwrap();
    }
    sandbox
}

#[test]
fn installed_packages_are_intact_and_can_be_upgraded() {
    for release in releases() {
        let sandbox = with_environment(&release);
        sandbox.run("freeze").success().stdout_is("app==1.0\nlib==1.0\nserver==1.0\n");
        sandbox.run("verify").success().stdout_has("3 packages");
        sandbox.run("install app[web]").success();
        assert_eq!(sandbox.take_downloads(), [""; 0]);
        sandbox.run("install -U app").success();
        sandbox.script("app", "").success().stdout_is("2.0\n");
        assert!(!sandbox.venv().join("share/app/1.0").exists());
    }
}

#[test]
fn install_reasons_decide_what_autoremove_takes() {
    for release in releases() {
        let sandbox = with_environment(&release);
        sandbox.run("uninstall -y --autoremove").success();
        assert_eq!(sandbox.installed(), ["app 1.0", "lib 1.0", "server 1.0"]);
        sandbox.run("tree").success().stdout_has("app[web] 1.0").stdout_lacks("assumed");
        sandbox.run("uninstall -y --autoremove app").success();
        assert_eq!(sandbox.installed(), ["lib 1.0"]);
    }
}

#[test]
fn the_shim_runs_this_pipjet_and_can_be_removed() {
    for release in releases() {
        let sandbox = with_environment(&release);
        sandbox.script("pip", "why server").success().stdout_has("app[web] 1.0");
        let version = sandbox.script("python", "-m pip --version").success();
        assert!(version.stdout.starts_with("pip "), "{version}");
        let pip = sandbox.program(sandbox.venv().join("bin/pip"), "install resolved");
        sandbox.with_index(pip).without_env("VIRTUAL_ENV").run().success();
        assert!(sandbox.installed().contains(&"resolved 1.0".into()));

        sandbox.run("shim --remove").success();
        let tree = sandbox.tree();
        let left: Vec<_> = tree.paths().filter(|path| path.contains("pip")).collect();
        assert_eq!(left, [""; 0]);
    }
}

/// Recovers from a killed `install app==2.0 server` over `app` 1.0. Every file must then be that
/// of `version`.
#[track_caller]
fn assert_recovers(archive: &str, message: &str, version: &str, frozen: &str) {
    for release in releases() {
        let sandbox = Sandbox::with_venv(&release, archive);
        sandbox.run("freeze").success().stderr_has(message).stdout_is(frozen);
        sandbox.run("verify").success().stderr_is("");
        sandbox.python("import app; app.main()").success().stdout_is(&format!("{version}\n"));
        // With nothing left over, removing what RECORD lists gives back an empty venv.
        sandbox.run("uninstall -y app lib server").success();
        let tree = sandbox.tree().files();
        let left: Vec<_> = tree.paths().collect();
        assert_eq!(left, ["bin/python", "bin/python3", "lib64", "pyvenv.cfg"]);
    }
}

#[test]
fn a_journal_from_before_the_commit_point_is_rolled_back() {
    let frozen = "app==1.0\nlib==1.0\n";
    assert_recovers("killed-before-commit.tar", "Undid an interrupted change", "1.0", frozen);
}

#[test]
fn a_journal_from_after_the_commit_point_is_finished() {
    let frozen = "app==2.0\nlib==1.0\nserver==1.0\n";
    assert_recovers("killed-after-commit.tar", "Finished an interrupted change", "2.0", frozen);
}
