//! Detects changes to the local files that an environment was installed from.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    hash::BuildHasher,
    path::{Path, PathBuf},
};

use pipjet_context::Context;
use pipjet_metadata::{ArchiveFormat, Link, text};
use pipjet_platform::{fs::FileStamp, path::absolute};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

/// Files up to this size are compared by content, since backends rewrite some in every build.
const MAX_HASHED_SIZE: u64 = 4096;
const PROJECT_FILES: [&str; 3] = ["pyproject.toml", "setup.cfg", "setup.py"];
/// Build output at the top of a project. It is ignored, unless it is a package of that name.
const OUTPUT_DIRS: [&str; 4] = ["build", "dist", "node_modules", "target"];

/// Local files and directories, each with a fingerprint from when it was added.
#[derive(Default, Serialize, Deserialize)]
pub struct LocalSources(BTreeMap<(PathBuf, SourceKind), u64>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum SourceKind {
    /// An archive, or a project of which any file may end up in the wheel.
    Installed,
    /// A project of which only the metadata is installed.
    Editable,
    /// A `--find-links` page or directory.
    FindLinks,
}

impl LocalSources {
    /// Adds the archive or project at `link`, if that is local.
    pub fn add_link(&mut self, context: &Context, link: &Link, is_editable: bool) {
        match link.to_path().filter(|_| link.vcs().is_none()) {
            Some(path) if is_editable => {
                let project = path.join(link.subdirectory().unwrap_or_default());
                self.add(context, project, SourceKind::Editable);
            }
            Some(path) => self.add(context, path, SourceKind::Installed),
            None => {}
        }
    }

    /// Adds a `--find-links` location, if that is local.
    pub fn add_find_links(&mut self, context: &Context, location: &str) {
        let path = match location.parse::<Link>() {
            Ok(link) if !Path::new(location).exists() => link.to_path(),
            _ => Some(absolute(Path::new(location))),
        };
        path.into_iter().for_each(|path| self.add(context, path, SourceKind::FindLinks));
    }

    pub(super) fn first_changed(&self, context: &Context) -> Option<&Path> {
        let mut all = self.0.iter();
        let ((path, _), _) =
            all.find(|((path, kind), old)| fingerprint(context, path, *kind) != **old)?;
        Some(path)
    }

    fn add(&mut self, context: &Context, path: PathBuf, kind: SourceKind) {
        self.0.entry((path, kind)).or_insert_with_key(|(path, _)| fingerprint(context, path, kind));
    }
}

fn fingerprint(context: &Context, path: &Path, kind: SourceKind) -> u64 {
    let mut files = match kind {
        _ if !path.is_dir() => vec![path.to_owned()],
        SourceKind::Installed => project_files(context, path),
        SourceKind::Editable => metadata_files(path),
        SourceKind::FindLinks => children(path).filter(|file| is_archive_or_page(file)).collect(),
    };
    files.sort();
    FxBuildHasher.hash_one(Vec::from_iter(files.iter().map(|file| (file, file_fingerprint(file)))))
}

fn file_fingerprint(path: &Path) -> Option<u64> {
    let file = FileStamp::of(path).ok().filter(FileStamp::is_file)?;
    Some(match file.size {
        ..=MAX_HASHED_SIZE => FxBuildHasher.hash_one((fs::read(path).ok()?, file.mode)),
        size => {
            FxBuildHasher.hash_one((size, file.id.index, file.changed.seconds, file.changed.nanos))
        }
    })
}

/// The files under `root`, without hidden directories, build output, venvs and the cache.
fn project_files(context: &Context, root: &Path) -> Vec<PathBuf> {
    let is_source = |dir: &Path| {
        let name = file_name(dir);
        let is_output = OUTPUT_DIRS.contains(&name) && dir.parent() == Some(root);
        !(name.starts_with('.')
            || name == "__pycache__"
            || name.ends_with(".egg-info")
            || is_output && !dir.join("__init__.py").exists()
            || dir.join("pyvenv.cfg").exists()
            || context.cache.as_deref() == Some(dir))
    };
    let (mut files, mut pending, mut seen) = (Vec::new(), vec![root.to_owned()], BTreeSet::new());
    while let Some(dir) = pending.pop() {
        // Symlinks may form a cycle.
        if seen.insert(dir.canonicalize().ok()) {
            let (dirs, own): (Vec<_>, Vec<_>) = children(&dir).partition(|it| it.is_dir());
            pending.extend(dirs.into_iter().filter(|it| is_source(it)));
            files.extend(own);
        }
    }
    files
}

/// The files that declare a project's metadata, and the requirements files that they may read.
fn metadata_files(root: &Path) -> Vec<PathBuf> {
    let mut files = Vec::from(PROJECT_FILES.map(|name| root.join(name)));
    let texts: Vec<_> = files.iter().filter_map(|file| fs::read(file).ok()).collect();
    for text in texts.iter().map(|bytes| text::decode(bytes)) {
        let words = text.split(|it: char| !it.is_alphanumeric() && !"-_./".contains(it));
        let mentioned = words.filter(|word| word.ends_with(".txt") || word.ends_with(".in"));
        files.extend(mentioned.map(|word| root.join(word)));
    }
    for path in children(root).filter(|path| file_name(path).contains("requirements")) {
        files.extend(children(&path).chain([path]));
    }
    files
}

fn is_archive_or_page(file: &Path) -> bool {
    let name = file_name(file);
    ArchiveFormat::split(name).is_some()
        || [".whl", ".html", ".htm"].iter().any(|extension| name.ends_with(extension))
}

fn file_name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn children(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path())
}
