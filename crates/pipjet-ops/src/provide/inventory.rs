//! Tells whether an environment is still as it was made, without reading its files.
//!
//! Each file must keep its size, time and mode, and nothing may appear among the packages or the
//! programs. Bytecode is left out, since Python checks and writes that itself. So are new files
//! within a package, where some keep what they download.

use std::{
    collections::BTreeSet,
    ffi::OsString,
    fs,
    hash::{BuildHasher, Hash, Hasher},
    io, iter,
    path::Path,
};

use pipjet_platform::parallel::{cores, try_map_on};
use rustc_hash::{FxBuildHasher, FxHasher};
use serde::{Deserialize, Serialize};

use super::Layout;

const BYTECODE: &str = "__pycache__";
/// With fewer directories than this, a thread costs more than it saves.
const DIRS_PER_THREAD: usize = 64;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Inventory {
    /// The size of all files in bytes, bytecode included.
    pub(super) size: u64,
    top_names: u64,
    dirs: Vec<Dir>,
}

#[derive(Serialize, Deserialize)]
struct Dir {
    /// From the top of the venv.
    path: String,
    /// The names of its files, each followed by `/`.
    files: String,
    state: Option<u64>,
}

impl Inventory {
    pub(super) fn take(layout: &Layout) -> io::Result<Self> {
        let mut inventory = Self { top_names: top_names(layout), ..Self::default() };
        let mut pending = vec![String::from(".")];
        while let Some(path) = pending.pop() {
            let mut dir = Dir { path, files: String::new(), state: None };
            for entry in fs_err::read_dir(layout.prefix.join(&dir.path))? {
                let entry = entry?;
                let (name, status) = (entry.file_name().display().to_string(), entry.metadata()?);
                if status.is_dir() {
                    pending.push(format!("{}/{name}", dir.path));
                } else {
                    inventory.size += status.len();
                    dir.files.extend([&name, "/"]);
                }
            }
            if !dir.path.ends_with(BYTECODE) && !dir.files.is_empty() {
                inventory.dirs.push(Dir { state: dir.look(&layout.prefix), ..dir });
            }
        }
        Ok(inventory)
    }

    pub(super) fn is_intact(&self, layout: &Layout) -> bool {
        let check = |share: &[Dir]| share.iter().all(|it| it.look(&layout.prefix) == it.state);
        let shares = self.dirs.chunks(self.dirs.len().div_ceil(cores()).max(DIRS_PER_THREAD));
        let threads = shares.len();
        // `None` stands for the check of the top-level names.
        let tasks = Vec::from_iter(iter::once(None).chain(shares.map(Some)));
        let passes =
            |task: Option<_>| task.map_or_else(|| self.top_names == top_names(layout), check);
        try_map_on(threads, &tasks, |&task| passes(task).then_some(()).ok_or(())).is_ok()
    }
}

impl Dir {
    /// A hash of the state of its files, unless one is missing. The change time is not in it,
    /// because it moves whenever another environment links the same file.
    fn look(&self, prefix: &Path) -> Option<u64> {
        let dir = pipjet_platform::fs::Dir::open(&prefix.join(&self.path)).ok()?;
        let mut state = FxHasher::default();
        for name in self.files.split_terminator('/') {
            let file = dir.stamp(name).ok()?;
            (file.size, file.modified.seconds, file.modified.nanos, file.mode).hash(&mut state);
        }
        Some(state.finish())
    }
}

fn top_names(layout: &Layout) -> u64 {
    let names_in = |dir| {
        let names = fs::read_dir(dir).into_iter().flatten().flatten().map(|it| it.file_name());
        names.filter(|name| name != BYTECODE).collect::<BTreeSet<OsString>>()
    };
    let dirs = layout.site_packages.iter().chain([&layout.scripts]);
    FxBuildHasher.hash_one(Vec::from_iter(dirs.map(names_in)))
}
