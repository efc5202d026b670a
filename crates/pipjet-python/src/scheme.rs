//! Install schemes: the directories that a package's files are installed to.

use std::path::{Path, PathBuf};

use pipjet_platform::path;

/// Where to install. The default is the environment itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InstallLocation {
    /// The install scheme and its base directory.
    pub kind: SchemeKind,
    /// `--root`: a directory that is prepended to every path.
    pub root: Option<PathBuf>,
}

/// One of pip's install schemes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum SchemeKind {
    /// The venv or installation itself.
    #[default]
    Default,
    /// `--user`.
    User,
    /// Python's "home" scheme in this directory, with packages in `lib/python`.
    ///
    /// For `--target`, pip installs to a temporary directory with this scheme, then moves the
    /// contents of its library and data directories to the target.
    Target(PathBuf),
    /// `--prefix`.
    Prefix(PathBuf),
}

/// The directory for each kind of file in a wheel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scheme {
    /// Pure Python packages.
    pub purelib: PathBuf,
    /// Packages with compiled code.
    pub platlib: PathBuf,
    /// Scripts and entry point launchers.
    pub scripts: PathBuf,
    /// Data files. This is also the scheme's base directory.
    pub data: PathBuf,
    /// The parent of each package's directory of C headers.
    pub include: PathBuf,
}

impl From<SchemeKind> for InstallLocation {
    fn from(kind: SchemeKind) -> Self {
        Self { kind, root: None }
    }
}

impl Scheme {
    /// The directory for the C headers of the package `name`.
    pub fn headers(&self, name: &str) -> PathBuf {
        self.include.join(name)
    }

    /// All five directories.
    pub fn dirs(&self) -> [&Path; 5] {
        [&self.purelib, &self.platlib, &self.scripts, &self.data, &self.include]
    }

    /// The same scheme with its base directory changed from `from` to `to`.
    pub(crate) fn rebased(&self, from: &Path, to: &Path) -> Self {
        self.map(|path| rebase(path, from, to))
    }

    /// The same scheme with absolute paths, under `root` if there is one.
    pub(crate) fn absolute_under(&self, root: Option<&Path>) -> Self {
        self.map(|path| match root {
            Some(root) => path::absolute(&root.join(path.strip_prefix("/").unwrap_or(path))),
            None => path::absolute(path),
        })
    }

    fn map(&self, change: impl Fn(&Path) -> PathBuf) -> Self {
        let [purelib, platlib, scripts, data, include] = self.dirs().map(change);
        Self { purelib, platlib, scripts, data, include }
    }
}

/// Where `path` would be if the directory `from` were moved to `to`.
pub(crate) fn rebase(path: &Path, from: &Path, to: &Path) -> PathBuf {
    match path.strip_prefix(from) {
        Ok(rest) => to.components().chain(rest.components()).collect(),
        Err(_) => path.to_owned(),
    }
}
