//! Changes to paths that do not look at the disk.

use std::path::{self, Component, Path, PathBuf};

/// Python's `os.path.abspath`: makes `path` absolute and drops `.` and `..`, ignoring links.
pub fn normalize(path: &Path) -> PathBuf {
    let absolute = path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.to_owned());
    let mut normal = PathBuf::with_capacity(absolute.as_os_str().len());
    for component in absolute.components() {
        match component {
            Component::ParentDir => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}

/// Where `path` would be if the directory `from` were moved to `to`.
pub(crate) fn rebase(path: &Path, from: &Path, to: &Path) -> PathBuf {
    match path.strip_prefix(from) {
        Ok(rest) => to.components().chain(rest.components()).collect(),
        Err(_) => path.to_owned(),
    }
}
