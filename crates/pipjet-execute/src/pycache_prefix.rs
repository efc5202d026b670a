//! Writes bytecode under `PYTHONPYCACHEPREFIX`, where Python then looks instead of `__pycache__`.
//!
//! That directory is a cache outside the environment, so it is filled after the commit, and a
//! failure only means that Python compiles a module when it is first imported. Each pyc records the
//! mtime or hash of its source, so Python ignores one that does not match the installed file.

use std::{
    fs, io,
    path::{Component, Path, PathBuf},
    process,
};

use pipjet_context::Context;
use pipjet_distribution::PreparedWheel;
use pipjet_platform::{parallel, path};
use pipjet_python::Scheme;
use pipjet_store::{StoredDir, StoredTree};

/// The fewest directories that are worth a thread.
const MIN_DIRS_PER_THREAD: usize = 8;

/// The root of the tree of pyc files, which mirrors the tree of their sources.
pub(crate) struct PycachePrefix(PathBuf);

impl PycachePrefix {
    pub(crate) fn from_env_vars(context: &Context) -> Option<Self> {
        let dir = context.env_vars.get("PYTHONPYCACHEPREFIX").filter(|dir| !dir.is_empty())?;
        Some(Self(path::absolute(dir.as_ref())))
    }

    /// Copies the bytecode of `wheels`, which have been installed into `scheme`.
    pub(crate) fn write(&self, context: &Context, scheme: &Scheme, wheels: &[PreparedWheel]) {
        let mut copies = Vec::new();
        for PreparedWheel { wheel, bytecode, .. } in wheels {
            let root = if wheel.root_is_purelib() { &scheme.purelib } else { &scheme.platlib };
            let Some(tree) = bytecode else { continue };
            copies.extend(tree.dirs().filter_map(|dir| {
                Some((tree, dir, self.mirror(&source_dir(dir.path(), root, scheme)?)))
            }));
        }
        let results =
            parallel::map(&copies, MIN_DIRS_PER_THREAD, |(tree, dir, to)| copy_dir(tree, *dir, to));
        if let Some(error) = results.into_iter().find_map(Result::err) {
            let dir = self.0.display();
            context.events.detail(format!("Not all bytecode could be written to {dir}: {error}"));
        }
    }

    /// The directory for the bytecode of the sources in `dir`, as `cache_from_source` gives it.
    fn mirror(&self, dir: &Path) -> PathBuf {
        let names = dir.components().filter(|part| matches!(part, Component::Normal(_)));
        self.0.components().chain(names).collect()
    }
}

/// Where the sources of a wheel's `pycache` directory are installed, if they can be imported.
fn source_dir(pycache: &str, root: &Path, scheme: &Scheme) -> Option<PathBuf> {
    let mut parts = pycache.split('/');
    parts.next_back().filter(|name| *name == "__pycache__")?;
    let base = match parts.clone().next() {
        Some(first) if first.ends_with(".data") => match parts.nth(1)? {
            "purelib" => &scheme.purelib,
            "platlib" => &scheme.platlib,
            _ => return None,
        },
        _ => root,
    };
    Some(parts.fold(base.to_owned(), |dir, part| dir.join(part)))
}

fn copy_dir(tree: &StoredTree, dir: StoredDir<'_>, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    // A Python may be importing meanwhile, so it must never see a partial file.
    let partial = to.join(format!(".pipjet-{}", process::id()));
    let copied = dir.files().try_for_each(|file| {
        let bytes = fs::read(tree.root().join(dir.path()).join(file.name()))?;
        if !file.has_contents(&bytes) {
            return Ok(());
        }
        fs::File::create_new(&partial).and_then(|mut it| io::Write::write_all(&mut it, &bytes))?;
        fs::rename(&partial, to.join(file.name()))
    });
    copied.inspect_err(|_| _ = fs::remove_file(&partial))
}
