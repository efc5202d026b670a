//! The local files that an environment was made from, which may change under the same name.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    hash::BuildHasher,
    path::{Path, PathBuf},
};

use pipjet_metadata::{Link, text};
use pipjet_platform::fs::FileStamp;
use pipjet_site::InstalledPackages;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::{Context, Request, input::Input};

/// Files up to this size go by their content, since backends write some anew in every build.
const SMALL: u64 = 4096;
const PROJECT_FILES: [&str; 3] = ["pyproject.toml", "setup.cfg", "setup.py"];
/// What tools leave at the top of a project, unless it is a package of that name.
const OUTPUT_DIRS: [&str; 4] = ["build", "dist", "node_modules", "target"];

/// A hash of the state of each.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sources(BTreeMap<(PathBuf, Kind), u64>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Kind {
    /// An archive, or a project of which any file may end up in the wheel.
    Copied,
    /// A project of which only the metadata is copied.
    Editable,
    /// A page or directory of `--find-links`.
    Links,
}

impl Sources {
    pub(super) fn named_by(context: &Context, request: &Request, input: &Input) -> Self {
        let (mut sources, Input { found, overrides, rules, .. }) = (Self::default(), input);
        for bundle in &request.inputs.arguments {
            let link = bundle.parse().ok().filter(Link::is_file);
            let path = || Link::from_path(&pipjet_platform::path::absolute(bundle.as_ref()));
            sources.add_link(context, &link.unwrap_or_else(path), false);
        }
        for entry in found.entries.iter().chain(&found.constraints).chain(overrides) {
            entry.link().into_iter().for_each(|it| sources.add_link(context, it, entry.editable));
        }
        for place in &rules.places.find_links {
            let path = match place.parse::<Link>() {
                Ok(link) if !Path::new(place).exists() => link.to_path(),
                _ => Some(pipjet_platform::path::absolute(Path::new(place))),
            };
            path.into_iter().for_each(|path| sources.add(context, path, Kind::Links));
        }
        sources
    }

    /// Adds those that only turned up as dependencies.
    pub(super) fn add_installed(&mut self, context: &Context, site: &InstalledPackages) {
        for origin in site.iter().filter_map(|package| package.direct_url()) {
            self.add_link(context, &origin.url, origin.is_editable());
        }
    }

    pub(super) fn first_changed(&self, context: &Context) -> Option<&Path> {
        let mut all = self.0.iter();
        let ((path, _), _) =
            all.find(|((path, kind), was)| state(context, path, *kind) != **was)?;
        Some(path)
    }

    fn add_link(&mut self, context: &Context, link: &Link, is_editable: bool) {
        match link.to_path().filter(|_| link.vcs().is_none()) {
            Some(path) if is_editable => {
                let project = path.join(link.subdirectory().unwrap_or_default());
                self.add(context, project, Kind::Editable);
            }
            Some(path) => self.add(context, path, Kind::Copied),
            None => {}
        }
    }

    fn add(&mut self, context: &Context, path: PathBuf, kind: Kind) {
        self.0.entry((path, kind)).or_insert_with_key(|(path, _)| state(context, path, kind));
    }
}

fn state(context: &Context, path: &Path, kind: Kind) -> u64 {
    let mut files = match kind {
        _ if !path.is_dir() => vec![path.to_owned()],
        Kind::Copied => project_files(context, path),
        Kind::Editable => metadata_files(path),
        Kind::Links => children(path).filter(|file| may_be_linked(file)).collect(),
    };
    files.sort();
    FxBuildHasher.hash_one(Vec::from_iter(files.iter().map(|file| (file, file_state(file)))))
}

fn file_state(path: &Path) -> Option<u64> {
    let file = FileStamp::of(path).ok().filter(FileStamp::is_file)?;
    Some(match file.size {
        ..=SMALL => FxBuildHasher.hash_one((fs::read(path).ok()?, file.mode)),
        size => {
            FxBuildHasher.hash_one((size, file.id.index, file.changed.seconds, file.changed.nanos))
        }
    })
}

fn project_files(context: &Context, root: &Path) -> Vec<PathBuf> {
    let is_source = |dir: &Path| {
        let name = name_of(dir);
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
        // Links may lead in a circle.
        if seen.insert(dir.canonicalize().ok()) {
            let (inner, own): (Vec<_>, Vec<_>) = children(&dir).partition(|it| it.is_dir());
            pending.extend(inner.into_iter().filter(|it| is_source(it)));
            files.extend(own);
        }
    }
    files
}

/// A project's own files, and the lists of requirements that they may read.
fn metadata_files(root: &Path) -> Vec<PathBuf> {
    let mut files = Vec::from(PROJECT_FILES.map(|name| root.join(name)));
    let texts: Vec<_> = files.iter().filter_map(|file| fs::read(file).ok()).collect();
    for text in texts.iter().map(|bytes| text::decode(bytes)) {
        let words = text.split(|it: char| !it.is_alphanumeric() && !"-_./".contains(it));
        let lists = words.filter(|word| word.ends_with(".txt") || word.ends_with(".in"));
        files.extend(lists.map(|word| root.join(word)));
    }
    for path in children(root).filter(|path| name_of(path).contains("requirements")) {
        files.extend(children(&path).chain([path]));
    }
    files
}

fn may_be_linked(file: &Path) -> bool {
    let name = name_of(file);
    pipjet_metadata::ArchiveFormat::split(name).is_some()
        || [".whl", ".html", ".htm"].iter().any(|ending| name.ends_with(ending))
}

fn name_of(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn children(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path())
}
