//! Looks up the types of thousands of paths by listing each of their directories once, which is
//! faster than one `lstat` for each path.

use std::{
    cell::OnceCell,
    ffi::{OsStr, OsString},
    fs::{self, FileType},
    path::{Path, PathBuf},
    rc::Rc,
};

use rustc_hash::FxHashMap;

/// No system call accepts a longer path. The limit also bounds the recursion in [`DirCache::dir`].
const MAX_PATH_BYTES: usize = 4096;

/// The directories that have been looked up, keyed by the unresolved path.
pub(super) struct DirCache(FxHashMap<OsString, Option<Rc<ResolvedDir>>>);

/// A directory that exists.
pub(super) struct ResolvedDir {
    /// The path with symlinks resolved.
    pub(super) path: PathBuf,
    /// `None` if the directory was not listed. Each lookup then makes a system call.
    entries: Option<FxHashMap<OsString, FileType>>,
    /// For a `__pycache__`: the names of its pyc files, by module.
    pycs: OnceCell<FxHashMap<String, Vec<OsString>>>,
}

impl DirCache {
    /// `library` itself is not listed, because few of its entries belong to any one package.
    pub(super) fn new(library: &Path) -> Self {
        let real = library.canonicalize().ok().map(ResolvedDir::unlisted);
        Self(FxHashMap::from_iter([(library.into(), real)]))
    }

    pub(super) fn dir(&mut self, path: &Path) -> Option<Rc<ResolvedDir>> {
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

    fn find(&mut self, path: &Path) -> Option<Rc<ResolvedDir>> {
        if let Some((parent, name)) = path.parent().zip(path.file_name())
            && !parent.as_os_str().is_empty()
        {
            let parent = self.dir(parent)?;
            if parent.kind_of(name)?.is_dir() {
                return Some(ResolvedDir::listed(parent.path.join(name)));
            }
        }
        path.canonicalize().ok().map(ResolvedDir::unlisted)
    }
}

impl ResolvedDir {
    fn unlisted(path: PathBuf) -> Rc<Self> {
        Rc::new(Self { path, entries: None, pycs: OnceCell::new() })
    }

    fn listed(path: PathBuf) -> Rc<Self> {
        let entry = |entry: fs::DirEntry| Some((entry.file_name(), entry.file_type().ok()?));
        let entries = fs::read_dir(&path).ok().map(|all| all.flatten().filter_map(entry).collect());
        Rc::new(Self { path, entries, pycs: OnceCell::new() })
    }

    /// The type of the entry `name`, without following a symlink. A name that is not in the listing
    /// is still checked on disk, because the file system may be case-insensitive.
    pub(super) fn kind_of(&self, name: &OsStr) -> Option<FileType> {
        let listed = self.entries.as_ref().and_then(|entries| entries.get(name).copied());
        listed.or_else(|| Some(self.path.join(name).symlink_metadata().ok()?.file_type()))
    }

    /// The pyc files of `module` in this `__pycache__`, for every Python and optimization level.
    pub(super) fn pycs_of(&self, module: &str) -> &[OsString] {
        let by_module = self.pycs.get_or_init(|| {
            let names: Vec<_> = match &self.entries {
                Some(entries) => entries.keys().cloned().collect(),
                None => {
                    let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
                    entries.map(|entry| entry.file_name()).collect()
                }
            };
            let mut by_module = FxHashMap::<_, Vec<_>>::default();
            for name in names {
                if let Some(module) = name.to_str().and_then(module_of_pyc) {
                    by_module.entry(module.to_owned()).or_default().push(name);
                }
            }
            by_module
        });
        by_module.get(module).map_or(&[], Vec::as_slice)
    }

    /// Checks only the cached listing. Use it to skip names that probably do not exist.
    pub(super) fn may_contain(&self, name: &OsStr) -> bool {
        self.entries.as_ref().is_none_or(|entries| entries.contains_key(name))
    }
}

/// The `MODULE` of `MODULE.TAG.pyc`, `MODULE.TAG.opt-1.pyc` or `MODULE.TAG-pytest-8.0.0.pyc`.
fn module_of_pyc(name: &str) -> Option<&str> {
    let name = name.strip_suffix(".pyc")?;
    let tagged = ["-pytest-", ".opt-"].iter().find_map(|variant| name.rsplit_once(variant));
    Some(tagged.map_or(name, |(tagged, _)| tagged).rsplit_once('.')?.0)
}
