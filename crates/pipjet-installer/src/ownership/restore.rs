//! Finds a package's original files, to restore them when the package that overwrote them is
//! removed.

use std::path::{Path, PathBuf};

use super::SharedFiles;
use crate::{StagedWheel, disk, staging::StagedPath};

/// The files of `candidate` that install to `paths`, with their bytecode. Returns `None` unless all
/// of them have the expected hashes.
pub(crate) fn original_files(
    candidate: &StagedWheel,
    paths: &[PathBuf],
    shared: &SharedFiles,
) -> Option<Vec<StagedPath>> {
    let mut items = Vec::new();
    for path in paths {
        let staged = staged_for(candidate, path)
            .filter(|staged| shared.has_expected_contents(path, staged))?;
        items.extend(bytecode_of(&staged, path));
        items.push(StagedPath { staged, path: path.clone() });
    }
    Some(items)
}

fn staged_for(wheel: &StagedWheel, path: &Path) -> Option<PathBuf> {
    wheel.items.iter().rev().find_map(|item| {
        let mut staged = item.staged.clone();
        staged.extend(path.strip_prefix(&item.path).ok()?);
        staged.is_file().then_some(staged)
    })
}

/// The staged pyc files for the source file `path`. Only pycs that are already installed are
/// replaced, because the package may have been installed without bytecode.
fn bytecode_of(staged: &Path, path: &Path) -> Vec<StagedPath> {
    let [from, to] = [staged, path].map(|source| source.with_file_name("__pycache__"));
    let names = disk::list_names(&from).unwrap_or_default().into_iter();
    let source_of = |name: &Path| pipjet_bytecode::source_name(name.to_str()?);
    names
        .filter(|name| source_of(name.as_ref()).is_some_and(|source| path.ends_with(source)))
        .filter(|name| to.join(name).exists())
        .map(|name| StagedPath { staged: from.join(&name), path: to.join(&name) })
        .collect()
}
