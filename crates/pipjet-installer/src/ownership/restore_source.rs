//! Gives a package its own files back, when the package that had written over them is removed.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use super::{OverwrittenPackage, Shared};
use crate::{StagedWheel, WheelInstall, disk, staging::Piece};

/// Where the wheels of packages that are already installed can be had.
pub trait RestoreSource: fmt::Debug + Send + Sync {
    /// The wheels with the name and version of `package`. Their files are checked against RECORD.
    fn wheels_of(&self, package: &OverwrittenPackage) -> Vec<WheelInstall>;
}

/// The files of `spare` that belong at `paths`, with their bytecode, if it has the right bytes for
/// every one.
pub(crate) fn originals(
    spare: &StagedWheel,
    paths: &[PathBuf],
    shared: &Shared,
) -> Option<Vec<Piece>> {
    let mut pieces = Vec::new();
    for path in paths {
        let staged = staged_for(spare, path).filter(|staged| shared.accepts(path, staged))?;
        pieces.extend(bytecode_of(&staged, path));
        pieces.push(Piece { staged, path: path.clone() });
    }
    Some(pieces)
}

fn staged_for(wheel: &StagedWheel, path: &Path) -> Option<PathBuf> {
    wheel.pieces.iter().rev().find_map(|piece| {
        let mut staged = piece.staged.clone();
        staged.extend(path.strip_prefix(&piece.path).ok()?);
        staged.is_file().then_some(staged)
    })
}

/// Only bytecode that is there is replaced, since the package may have been installed without.
fn bytecode_of(staged: &Path, path: &Path) -> Vec<Piece> {
    let [from, to] = [staged, path].map(|source| source.with_file_name("__pycache__"));
    let names = disk::children(&from).unwrap_or_default().into_iter();
    let source_of = |name: &Path| pipjet_bytecode::source_name(name.to_str()?);
    names
        .filter(|name| source_of(name.as_ref()).is_some_and(|source| path.ends_with(source)))
        .filter(|name| to.join(name).exists())
        .map(|name| Piece { staged: from.join(&name), path: to.join(&name) })
        .collect()
}
