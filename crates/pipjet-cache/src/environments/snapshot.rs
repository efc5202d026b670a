//! Detects changes to an environment without reading the content of its files.
//!
//! Each file must keep its size, modification time and mode, and nothing may be added to
//! `site-packages` or the scripts directory. Bytecode is ignored, since Python checks and writes it
//! itself. So are new files inside a package, since some packages keep their downloads there.

use std::{
    collections::BTreeSet,
    ffi::OsString,
    fs,
    hash::{BuildHasher, Hash, Hasher},
    io, iter,
    path::Path,
};

use pipjet_platform::{
    fs::Dir,
    parallel::{cores, try_map_on},
};
use rustc_hash::{FxBuildHasher, FxHasher};
use serde::{Deserialize, Serialize};

use super::layout::VenvLayout;

const BYTECODE_DIR: &str = "__pycache__";
/// For fewer directories than this, starting a thread costs more than it saves.
const DIRS_PER_THREAD: usize = 64;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct FileSnapshot {
    /// The size of all files in bytes, including bytecode.
    pub(super) size: u64,
    top_level_names: u64,
    dirs: Vec<DirSnapshot>,
}

#[derive(Serialize, Deserialize)]
struct DirSnapshot {
    /// Relative to the venv.
    path: String,
    /// The names of its files, each followed by `/`.
    files: String,
    hash: Option<u64>,
}

impl FileSnapshot {
    pub(super) fn take(layout: &VenvLayout) -> io::Result<Self> {
        let mut snapshot =
            Self { top_level_names: hash_top_level_names(layout), ..Self::default() };
        let mut pending = vec![String::from(".")];
        while let Some(path) = pending.pop() {
            let mut dir = DirSnapshot { path, files: String::new(), hash: None };
            for entry in fs_err::read_dir(layout.prefix.join(&dir.path))? {
                let entry = entry?;
                let (name, metadata) = (entry.file_name().display().to_string(), entry.metadata()?);
                if metadata.is_dir() {
                    pending.push(format!("{}/{name}", dir.path));
                } else {
                    snapshot.size += metadata.len();
                    dir.files.extend([&name, "/"]);
                }
            }
            if !dir.path.ends_with(BYTECODE_DIR) && !dir.files.is_empty() {
                snapshot.dirs.push(DirSnapshot { hash: dir.current_hash(&layout.prefix), ..dir });
            }
        }
        Ok(snapshot)
    }

    /// Whether the environment is unchanged.
    pub(super) fn matches(&self, layout: &VenvLayout) -> bool {
        let chunks = self.dirs.chunks(self.dirs.len().div_ceil(cores()).max(DIRS_PER_THREAD));
        let threads = chunks.len();
        // `None` is the check of the top-level names.
        let checks = Vec::from_iter(iter::once(None).chain(chunks.map(Some)));
        let passes = |check: Option<&[DirSnapshot]>| match check {
            None => self.top_level_names == hash_top_level_names(layout),
            Some(dirs) => dirs.iter().all(|dir| dir.current_hash(&layout.prefix) == dir.hash),
        };
        try_map_on(threads, &checks, |&check| passes(check).then_some(()).ok_or(())).is_ok()
    }
}

impl DirSnapshot {
    /// A hash of its files' metadata, or `None` if one is missing. The change time is left out,
    /// because it changes whenever another environment hard-links the same file.
    fn current_hash(&self, prefix: &Path) -> Option<u64> {
        let (dir, mut hasher) = (Dir::open(&prefix.join(&self.path)).ok()?, FxHasher::default());
        for name in self.files.split_terminator('/') {
            let file = dir.stamp(name).ok()?;
            (file.size, file.modified.seconds, file.modified.nanos, file.mode).hash(&mut hasher);
        }
        Some(hasher.finish())
    }
}

fn hash_top_level_names(layout: &VenvLayout) -> u64 {
    let names_in = |dir| {
        let names = fs::read_dir(dir).into_iter().flatten().flatten().map(|it| it.file_name());
        names.filter(|name| name != BYTECODE_DIR).collect::<BTreeSet<OsString>>()
    };
    let dirs = layout.site_packages.iter().chain([&layout.scripts]);
    FxBuildHasher.hash_one(Vec::from_iter(dirs.map(names_in)))
}
