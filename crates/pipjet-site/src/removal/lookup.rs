//! Finds what is at thousands of paths, at the cost of listing each of their few directories once.

use std::{
    ffi::{OsStr, OsString},
    fs::{self, FileType},
    path::{Path, PathBuf},
    rc::Rc,
};

use rustc_hash::FxHashMap;

/// No system call takes a longer path. This also bounds the depth of [`Lookup::dir`].
const MAX_PATH_BYTES: usize = 4096;

/// The directories that have been asked for, by their spelling.
pub(super) struct Lookup(FxHashMap<OsString, Option<Rc<RealDir>>>);

/// A directory that exists.
pub(super) struct RealDir {
    /// Without links.
    pub(super) path: PathBuf,
    /// `None` if it was not listed.
    entries: Option<FxHashMap<OsString, FileType>>,
}

impl Lookup {
    /// `library` itself is not listed, since little of it belongs to any one package.
    pub(super) fn new(library: &Path) -> Self {
        let real = library.canonicalize().ok().map(RealDir::unlisted);
        Self(FxHashMap::from_iter([(library.into(), real)]))
    }

    pub(super) fn dir(&mut self, path: &Path) -> Option<Rc<RealDir>> {
        if let Some(known) = self.0.get(path.as_os_str()) {
            return known.clone();
        }
        if path.as_os_str().len() > MAX_PATH_BYTES {
            return None;
        }
        let found = self.find(path);
        self.0.insert(path.into(), found.clone());
        found
    }

    fn find(&mut self, path: &Path) -> Option<Rc<RealDir>> {
        if let Some((parent, name)) = path.parent().zip(path.file_name())
            && !parent.as_os_str().is_empty()
        {
            let parent = self.dir(parent)?;
            if parent.kind_of(name)?.is_dir() {
                return Some(RealDir::listed(parent.path.join(name)));
            }
        }
        path.canonicalize().ok().map(RealDir::unlisted)
    }
}

impl RealDir {
    fn unlisted(path: PathBuf) -> Rc<Self> {
        Rc::new(Self { path, entries: None })
    }

    fn listed(path: PathBuf) -> Rc<Self> {
        let entry = |entry: fs::DirEntry| Some((entry.file_name(), entry.file_type().ok()?));
        let entries = fs::read_dir(&path).ok().map(|all| all.flatten().filter_map(entry).collect());
        Rc::new(Self { path, entries })
    }

    /// What `name` is, following no link. The disk has the last word, since it may ignore case.
    pub(super) fn kind_of(&self, name: &OsStr) -> Option<FileType> {
        let listed = self.entries.as_ref().and_then(|entries| entries.get(name).copied());
        listed.or_else(|| Some(self.path.join(name).symlink_metadata().ok()?.file_type()))
    }

    /// A quick test for a name that is only a guess.
    pub(super) fn may_hold(&self, name: &OsStr) -> bool {
        self.entries.as_ref().is_none_or(|entries| entries.contains_key(name))
    }
}
