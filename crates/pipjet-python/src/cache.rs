//! Remembering the probe's answers.
//!
//! An entry is a 16-digit seal followed by the answer as Python gave it. Its name is a hash of
//! which Python was asked, and how. Its seal is a hash of the answer and of the state that the
//! answer was true in, so a damaged entry and a stale one both simply miss.

use std::{
    fs::{self, File},
    hash::{BuildHasher, Hash},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use pipjet_platform::{fs::FileStamp, system::kernel_and_user_key};
use rustc_hash::FxBuildHasher;

use crate::{facts::Facts, probe, pyvenv_cfg::PyvenvCfg, variables::Variables};

const DIR: &str = "interpreters-v1";
const SEAL_LENGTH: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Cache(PathBuf);

/// The places where the answer of one Python may be.
pub(crate) struct Slot<'a> {
    executable: &'a Path,
    binary: PathBuf,
    /// Taken before Python runs, so that a change meanwhile is not sealed in.
    state: String,
    /// The entry for exactly this path.
    own: PathBuf,
    twins: Option<Twins>,
}

/// Venvs with the same binary and the same settings differ only in their directory. They share an
/// entry, so a brand-new one starts no Python.
struct Twins {
    entry: PathBuf,
    this_prefix: PathBuf,
}

impl Cache {
    pub(crate) fn new(root: &Path) -> Self {
        Self(root.join(DIR))
    }

    pub(crate) fn slot<'a>(&self, executable: &'a Path, variables: &Variables) -> Option<Slot<'a>> {
        let binary = fs::canonicalize(executable).ok()?;
        let config = PyvenvCfg::of_executable(executable);
        let settings = config.as_ref().map(|config| config.startup_settings());
        let question = (probe::SCRIPT, &binary, &settings, Vec::from_iter(variables.shaping()));
        let twins = config.as_ref().and_then(|config| {
            let inside = executable.strip_prefix(&config.dir).ok()?;
            let entry = self.0.join(digest((&question, inside)));
            Some(Twins { entry, this_prefix: config.dir.clone() })
        });
        let own = self.0.join(digest((&question, executable)));
        let state = stamp(&binary) + &kernel_and_user_key();
        Some(Slot { executable, binary, state, own, twins })
    }
}

impl Slot<'_> {
    pub(crate) fn load(&self) -> Option<Facts> {
        let of_twin = self.twins.as_ref().and_then(|twins| {
            let mut facts = self.read(&twins.entry)?;
            facts.move_venv(&twins.this_prefix);
            Some(facts)
        });
        of_twin.or_else(|| self.read(&self.own)).filter(|facts| !has_manylinux_policy(facts))
    }

    /// Saves `answer` if it is sure to hold next time. A cache that cannot be written is no error.
    pub(crate) fn store(&self, facts: &Facts, answer: &[u8]) {
        if self.is_wrapper(facts) || has_manylinux_policy(facts) {
            return;
        }
        let twins = self.twins.as_ref().filter(|twins| {
            facts.is_movable_venv()
                && facts.prefix == twins.this_prefix
                && facts.executable == self.executable
        });
        let entry = twins.map_or(&self.own, |twins| &twins.entry);
        let _ = publish(entry, &[self.seal(facts, answer).as_bytes(), answer].concat());
    }

    fn read(&self, entry: &Path) -> Option<Facts> {
        let bytes = fs::read(entry).ok()?;
        let (seal, answer) = bytes.split_at_checked(SEAL_LENGTH)?;
        Facts::parse(answer).ok().filter(|facts| self.seal(facts, answer).as_bytes() == seal)
    }

    fn seal(&self, facts: &Facts, answer: &[u8]) -> String {
        let stamps: Vec<_> = facts.witnesses.iter().map(|path| stamp(path)).collect();
        digest((&self.state, stamps, answer))
    }

    /// A shim, be it a script or a program, may choose another Python each time.
    fn is_wrapper(&self, facts: &Facts) -> bool {
        let mut start = [0; 2];
        let read = File::open(&self.binary).and_then(|mut file| file.read_exact(&mut start));
        let ran_itself = fs::canonicalize(&facts.executable).is_ok_and(|ran| ran == self.binary);
        read.is_err() || &start == b"#!" || !ran_itself
    }
}

/// An installed `_manylinux` module has a say in the tags, and can come and go.
fn has_manylinux_policy(facts: &Facts) -> bool {
    let is_in = |site: &Path| ["_manylinux.py", "_manylinux"].iter().any(|n| site.join(n).exists());
    facts.site_dirs().any(is_in)
}

/// Text that changes whenever the file at `path` is changed, replaced, created or removed.
fn stamp(path: &Path) -> String {
    let Ok(FileStamp { size, modified, changed, .. }) = FileStamp::of(path) else {
        return String::new();
    };
    format!("{size} {} {}.{}", modified.seconds, changed.seconds, changed.nanos)
}

fn digest(value: impl Hash) -> String {
    format!("{:0SEAL_LENGTH$x}", FxBuildHasher.hash_one(value))
}

fn publish(entry: &Path, bytes: &[u8]) -> io::Result<()> {
    let dir = entry.parent().ok_or(io::ErrorKind::InvalidInput)?;
    fs::create_dir_all(dir)?;
    let mut file = tempfile::NamedTempFile::new_in(dir)?;
    file.write_all(bytes)?;
    file.persist(entry).map(drop).map_err(io::Error::from)
}
