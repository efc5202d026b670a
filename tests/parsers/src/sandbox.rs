//! A throwaway directory for the parsers that read files.

use std::{
    fs,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
};

use tempfile::TempDir;

pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    /// Each of `names` is a link to the input, so one write fills them all.
    pub(crate) fn new(names: &[&str]) -> Self {
        let parent = std::env::temp_dir().canonicalize().unwrap();
        let sandbox = Self(TempDir::new_in(parent).unwrap());
        names.iter().for_each(|name| sandbox.link(&sandbox.path(name)));
        sandbox
    }

    pub(crate) fn link(&self, path: &Path) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        symlink(self.path("input"), path).unwrap();
    }

    pub(crate) fn fill(&self, bytes: &[u8]) -> PathBuf {
        let path = self.path("input");
        replace(&path, bytes);
        path
    }

    pub(crate) fn root(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }
}

/// Writes a new file, because some file systems flush one to disk when it is truncated and
/// rewritten.
pub(crate) fn replace(path: &Path, bytes: &[u8]) {
    let _ = fs::remove_file(path);
    fs::write(path, bytes).unwrap();
}
