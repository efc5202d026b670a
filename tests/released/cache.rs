//! A cache that a release filled is still warm: nothing in it is downloaded, built or compiled
//! again. An unreadable entry is only a cache miss, so a command's success alone would prove
//! nothing.

use std::{
    fs::File,
    path::{Path, PathBuf},
    time::SystemTime,
};

use fs_err as fs;
use pipjet_tests::{Python, Tree, skip};

use crate::{
    release::{Release, releases},
    sandbox::Sandbox,
};

fn with_cache(release: &Release) -> Sandbox {
    let sandbox = Sandbox::new(release);
    let cache = sandbox.cache().join("pipjet");
    release.unpack("cache.tar", &cache);
    // Entries expire by the modification time of these files, and the fixtures only get older.
    let is_dated = |path: &str| {
        ["pages-", "links-"].iter().any(|bucket| path.starts_with(bucket))
            || [".lock", "/lease", "/manifest"].iter().any(|ending| path.ends_with(ending))
    };
    for path in find(&cache, is_dated) {
        File::open(path).unwrap().set_modified(SystemTime::now()).unwrap();
    }
    // A git fetch that should not happen fails on a missing directory, not on the network.
    let rewrite = "[url \"file:///nonexistent/\"]\ninsteadOf = https://index.test/\n";
    sandbox.write("home/.gitconfig", rewrite);
    sandbox
}

fn find(dir: &Path, is_wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    Tree::read(dir).paths().filter(|path| is_wanted(path)).map(|path| dir.join(path)).collect()
}

/// Runs a command that must succeed without a download or a call to a build backend.
#[track_caller]
fn run_warm(sandbox: &Sandbox, line: &str) {
    sandbox.pipjet(line).env("FORBID_BUILDS", "1").run().success();
    assert_eq!(sandbox.take_downloads(), [""; 0], "`{line}` missed the cache");
}

fn git_requirement(release: &Release) -> String {
    format!("'{}'", fs::read_to_string(release.path("git-requirement.txt")).unwrap().trim())
}

#[test]
fn index_pages_and_unpacked_wheels() {
    for release in releases() {
        let sandbox = with_cache(&release);
        run_warm(&sandbox, "install app[web]==1.0");
        assert_eq!(sandbox.installed(), ["app 1.0", "lib 1.0", "server 1.0"]);
        sandbox.script("app", "").success().stdout_is("1.0\n");
        sandbox.run("verify").success();
    }
}

#[test]
fn find_links_pages_and_wheels_without_a_sha256() {
    for release in releases() {
        let sandbox = with_cache(&release);
        run_warm(&sandbox, "install --no-index -f http://index.test/links/ unhashed md5");
        assert_eq!(sandbox.installed(), ["md5 1.0", "unhashed 1.0"]);
    }
}

#[test]
fn archives() {
    for release in releases() {
        let (sandbox, wheel) = (with_cache(&release), "lib-2.0-py3-none-any.whl");
        run_warm(&sandbox, "download --no-deps -d saved lib==2.0");
        let read = |dir: &str| fs::read(sandbox.path(dir).join(wheel)).unwrap();
        assert_eq!(read("saved"), read("index/files"));
    }
}

#[test]
fn metadata_of_a_wheel_that_was_never_downloaded() {
    for release in releases() {
        let sandbox = with_cache(&release);
        run_warm(&sandbox, "lock resolved");
        let lock = fs::read_to_string(sandbox.path("pylock.toml")).unwrap();
        assert!(lock.contains("lib-1.0-py3-none-any.whl"), "{lock}");
    }
}

#[test]
fn git_repositories() {
    for release in releases() {
        let sandbox = with_cache(&release);
        // A new config setting rules out the cached wheel, so the source must be checked out.
        sandbox.run(&format!("install -C new=1 {}", git_requirement(&release))).success();
        assert_eq!(sandbox.installed(), ["cloned 1.0"]);
    }
}

#[test]
fn bytecode() {
    for release in releases() {
        let series = release.host("python");
        if Python::host().series() != series {
            return skip(&format!("the recorded bytecode is for Python {series}"));
        }
        let sandbox = with_cache(&release);
        let modified = |dir: &Path| {
            let is_pyc = |path: &str| path.contains("app/__pycache__/") && path.ends_with(".pyc");
            fs::metadata(&find(dir, is_pyc)[0]).unwrap().modified().unwrap()
        };
        let recorded = modified(&sandbox.cache());
        run_warm(&sandbox, "install --link-mode hardlink app==1.0");
        assert_eq!(modified(&sandbox.site_packages()), recorded, "it was compiled again");
    }
}

/// The key of a built wheel holds the minor version of Python, the processor and the C library.
#[test]
fn built_wheels() {
    for release in releases() {
        let sandbox = with_cache(&release);
        let recorded = format!("{} {}", release.host("python"), release.host("platform"));
        let platform = "import platform; print(platform.machine(), *platform.libc_ver())";
        let platform = sandbox.python(platform).success().stdout;
        if format!("{} {}", Python::host().series(), platform.trim()) != recorded {
            return skip(&format!("the recorded wheels were built for Python {recorded}"));
        }
        run_warm(&sandbox, &format!("install built {}", git_requirement(&release)));
        assert_eq!(sandbox.installed(), ["built 1.0", "cloned 1.0"]);
    }
}

#[test]
fn a_cached_environment_is_purged_once_its_lease_is_released() {
    for release in releases() {
        let sandbox = with_cache(&release);
        let lease = &find(&sandbox.cache(), |path| path.ends_with("/lease"))[0];
        let (venv, held) = (lease.with_file_name("venv"), File::open(lease).unwrap());
        held.lock_shared().unwrap();
        sandbox.run("cache purge").success();
        assert!(venv.exists());
        held.unlock().unwrap();
        sandbox.run("cache purge").success();
        assert!(!venv.exists());
    }
}
