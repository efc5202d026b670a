//! The cache of the probe's output.
//!
//! An entry is a 16-digit checksum followed by the probe's raw output. Its filename is a hash of
//! the probe script, the interpreter's path, its `pyvenv.cfg` and the relevant environment
//! variables. The checksum covers the output and the state of the files that it depends on, so a
//! corrupt entry and a stale one are both cache misses.

use std::{
    fs::{self, File},
    hash::{BuildHasher, Hash},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use pipjet_platform::{fs::FileStamp, system::kernel_and_user_key};
use rustc_hash::FxBuildHasher;

use crate::{env_vars::PythonEnvVars, info::InterpreterInfo, probe, pyvenv_cfg::PyvenvCfg};

/// The directory of probe results within the cache. A new format needs a new version.
pub const CACHE_DIR: &str = "interpreters-v1";
const CHECKSUM_LENGTH: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct ProbeCache(PathBuf);

/// The cache files in which one interpreter's probe output may be stored.
pub(crate) struct ProbeCacheEntry<'a> {
    executable: &'a Path,
    binary: PathBuf,
    /// The state of the binary, the kernel and the user. It is read before the probe runs, so that
    /// a change during the probe invalidates the entry.
    system_state: String,
    /// The entry for exactly this executable path.
    own_path: PathBuf,
    shared: Option<SharedEntry>,
}

/// An entry that is shared by all venvs with the same binary and `pyvenv.cfg` settings. They differ
/// only in their prefix, so a new venv needs no probe.
struct SharedEntry {
    path: PathBuf,
    venv_prefix: PathBuf,
}

impl ProbeCache {
    pub(crate) fn new(root: &Path) -> Self {
        Self(root.join(CACHE_DIR))
    }

    pub(crate) fn entry_for<'a>(
        &self,
        executable: &'a Path,
        env_vars: &PythonEnvVars,
    ) -> Option<ProbeCacheEntry<'a>> {
        let binary = fs::canonicalize(executable).ok()?;
        let config = PyvenvCfg::of_executable(executable);
        let settings = config.as_ref().map(|config| config.startup_settings());
        let key = (probe::SCRIPT, &binary, &settings, Vec::from_iter(env_vars.cache_key_entries()));
        let shared = config.as_ref().and_then(|config| {
            let relative = executable.strip_prefix(&config.dir).ok()?;
            let path = self.0.join(digest((&key, relative)));
            Some(SharedEntry { path, venv_prefix: config.dir.clone() })
        });
        let own_path = self.0.join(digest((&key, executable)));
        let system_state = stamp(&binary) + &kernel_and_user_key();
        Some(ProbeCacheEntry { executable, binary, system_state, own_path, shared })
    }
}

impl ProbeCacheEntry<'_> {
    pub(crate) fn load(&self) -> Option<InterpreterInfo> {
        let from_shared = self.shared.as_ref().and_then(|shared| {
            let mut info = self.read(&shared.path)?;
            info.relocate_venv(&shared.venv_prefix);
            Some(info)
        });
        from_shared.or_else(|| self.read(&self.own_path)).filter(|info| !has_manylinux_policy(info))
    }

    /// Saves `output`, unless it could change without invalidating the entry. A failure to write
    /// the cache is ignored.
    pub(crate) fn store(&self, info: &InterpreterInfo, output: &[u8]) {
        if self.is_wrapper(info) || has_manylinux_policy(info) {
            return;
        }
        let shared = self.shared.as_ref().filter(|shared| {
            info.is_relocatable_venv()
                && info.prefix == shared.venv_prefix
                && info.executable == self.executable
        });
        let path = shared.map_or(&self.own_path, |shared| &shared.path);
        let _ = write_atomically(path, &[self.checksum(info, output).as_bytes(), output].concat());
    }

    fn read(&self, path: &Path) -> Option<InterpreterInfo> {
        let bytes = fs::read(path).ok()?;
        let (checksum, output) = bytes.split_at_checked(CHECKSUM_LENGTH)?;
        InterpreterInfo::parse(output)
            .ok()
            .filter(|info| self.checksum(info, output).as_bytes() == checksum)
    }

    fn checksum(&self, info: &InterpreterInfo, output: &[u8]) -> String {
        let stamps: Vec<_> = info.watched_files.iter().map(|path| stamp(path)).collect();
        digest((&self.system_state, stamps, output))
    }

    /// Whether the executable is a wrapper script or program, such as a pyenv shim, which may run a
    /// different Python each time.
    fn is_wrapper(&self, info: &InterpreterInfo) -> bool {
        let mut start = [0; 2];
        let read = File::open(&self.binary).and_then(|mut file| file.read_exact(&mut start));
        let ran_itself = fs::canonicalize(&info.executable).is_ok_and(|ran| ran == self.binary);
        read.is_err() || &start == b"#!" || !ran_itself
    }
}

/// Whether a `_manylinux` module is installed (PEP 600). It affects the supported tags, and can be
/// added or removed at any time, so such an interpreter is not cached.
fn has_manylinux_policy(info: &InterpreterInfo) -> bool {
    let is_in = |site: &Path| ["_manylinux.py", "_manylinux"].iter().any(|n| site.join(n).exists());
    info.site_dirs().any(is_in)
}

/// Text that changes whenever the file at `path` is changed, replaced, created or removed.
fn stamp(path: &Path) -> String {
    let Ok(FileStamp { size, modified, changed, .. }) = FileStamp::of(path) else {
        return String::new();
    };
    format!("{size} {} {}.{}", modified.seconds, changed.seconds, changed.nanos)
}

fn digest(value: impl Hash) -> String {
    format!("{:0CHECKSUM_LENGTH$x}", FxBuildHasher.hash_one(value))
}

fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let dir = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
    fs::create_dir_all(dir)?;
    let mut file = tempfile::NamedTempFile::new_in(dir)?;
    file.write_all(bytes)?;
    file.persist(path).map(drop).map_err(io::Error::from)
}
