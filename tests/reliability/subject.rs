//! An environment of generated packages, the ways to interrupt a command in it, and the check that
//! it is whole.

use std::{
    collections::BTreeMap,
    os::unix::process::ExitStatusExt,
    path::PathBuf,
    sync::{LazyLock, Mutex},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use fs_err as fs;
use pipjet_tests::{Command, Outcome, Package, Signal, Tree, World, pipjet_binary};
use sha2::{Digest, Sha256};

use crate::package_in_every_scheme_dir;

pub(crate) const NAMES: [&str; 3] = ["a", "b", "c"];
pub(crate) const VERSIONS: [&str; 3] = ["1.0", "2.0", "3.0"];

/// `strace`'s name for the system calls that rename, which differ between architectures.
pub(crate) const RENAME: &str = "/^rename";

/// A world with the wheels of [`NAMES`] in [`VERSIONS`], and of `keep`, which no command changes.
pub(crate) struct Subject {
    pub(crate) world: World,
}

/// In 1.0 `core` is a package. If that is left behind, it shadows the `core.py` of later versions.
fn package(name: &str, version: &str) -> Package {
    let core = if version == "1.0" { "core/__init__.py" } else { "core.py" };
    let code = format!("VERSION = '{version}'\n");
    package_in_every_scheme_dir(name, version)
        .file(&format!("{name}/{core}"), &*code)
        .file(&format!("space/{name}_{}.py", &version[..1]), code)
        .padded(10_000)
}

impl Subject {
    pub(crate) fn new() -> Self {
        let world = World::new().without_index_flag();
        world.save("wheels", Package::new("keep 1.0").file("space/keep.py", "KEPT = True\n"));
        for (name, version) in NAMES.iter().flat_map(|name| VERSIONS.map(|it| (name, it))) {
            world.save("wheels", package(name, version));
        }
        Self { world }
    }

    /// The command that installs `requirements`.
    pub(crate) fn install(requirements: &str) -> String {
        format!("install --no-index --find-links wheels {requirements}")
    }

    /// Makes a new venv with `keep` and `requirements`.
    pub(crate) fn reset(&self, requirements: &str) {
        self.world.reset_venv();
        self.world.run(&Self::install(&format!("keep {requirements}"))).success();
    }

    pub(crate) fn work_dir(&self) -> PathBuf {
        self.world.site_packages().join(".pipjet-transaction")
    }

    /// Runs pipjet under `strace` with `options`, which logs to the file `log`.
    pub(crate) fn traced(&self, log: &str, options: &str, line: &str) -> Command {
        let binary = pipjet_binary();
        self.world.program("strace", &format!("-o {log} {options} '{}' {line}", binary.display()))
    }

    /// Kills pipjet as its main thread enters `call` for the `nth` time. Returns the outcome if it
    /// finished first.
    pub(crate) fn kill_at(&self, call: &str, nth: usize, line: &str) -> Option<Outcome> {
        let options = format!("-e trace={call} -e inject={call}:signal=KILL:when={nth}");
        let outcome = self.traced("/dev/null", &options, line).run();
        (outcome.status.signal() != Some(Signal::KILL.as_raw())).then(|| outcome.success())
    }

    /// Deletes the directories of files that recovery kept, each of which `stderr` must name.
    pub(crate) fn delete_kept_files(&self, stderr: &str) {
        for entry in fs::read_dir(self.world.site_packages()).unwrap().map(Result::unwrap) {
            if entry.file_name().to_string_lossy().starts_with(".pipjet-recovered-") {
                assert!(stderr.contains(entry.path().to_str().unwrap()), "{stderr}");
                fs::remove_dir_all(entry.path()).unwrap();
            }
        }
    }

    /// Asserts that the venv has the files of a fresh install of its packages, and no others.
    /// Returns those packages other than `keep`, as requirements.
    #[track_caller]
    pub(crate) fn assert_whole(&self) -> String {
        static FRESH: LazyLock<Mutex<BTreeMap<String, Tree>>> = LazyLock::new(Mutex::default);
        let comparable = |world: &World| world.tree().without_installer_specifics().files();
        let mut installed = self.world.installed();
        assert_eq!(installed.pop().as_deref(), Some("keep 1.0"));
        let pins: Vec<_> = installed.iter().map(|it| it.replace(' ', "==")).collect();
        let (pins, actual) = (pins.join(" "), comparable(&self.world));
        let differences = {
            let mut fresh = FRESH.lock().unwrap();
            let expected = fresh.entry(pins.clone()).or_insert_with(|| {
                let subject = Self::new();
                subject.reset(&pins);
                comparable(&subject.world)
            });
            expected.differences(&actual)
        };
        assert!(differences.is_empty(), "from a fresh {pins} to this venv: {differences:#?}");
        self.assert_matches_records();
        pins
    }

    /// Checks what differs between installers, and that no empty directory can be imported.
    fn assert_matches_records(&self) {
        let site = self.world.site_packages();
        for path in Tree::read(&site).paths().map(|path| site.join(path)) {
            assert!(
                !path.is_dir() || fs::read_dir(&path).unwrap().count() > 0,
                "{path:?} is empty"
            );
            if path.extension().is_some_and(|it| it == "pyc") {
                assert_eq!(fs::read(&path).unwrap().get(2..4), Some(&b"\r\n"[..]), "{path:?}");
            } else if path.ends_with("RECORD") {
                let record = fs::read_to_string(&path).unwrap();
                assert!(record.contains("/RECORD,,"), "{path:?} is incomplete");
                for (file, rest) in record.lines().filter_map(|row| row.split_once(",sha256=")) {
                    let digest = Sha256::digest(fs::read(site.join(file)).unwrap());
                    assert!(rest.starts_with(&BASE64_URL_SAFE_NO_PAD.encode(digest)), "{file}");
                }
            }
        }
    }
}
