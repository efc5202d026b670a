//! Determines which packages' files an install has overwritten.

use std::{collections::BTreeMap, ffi::OsString, path::Path};

use rustc_hash::FxHashMap;

use crate::{
    Destination, Error, FileConflict,
    metadata_dir::{MetadataDir, find_metadata_dirs, recorded_files},
    mover::{Comparison, OverwrittenFile},
};

/// The files that were replaced, each with the last package to write it.
#[derive(Debug, Default)]
pub(crate) struct Overwrites(FxHashMap<OsString, (MetadataDir, Comparison)>);

impl Overwrites {
    pub(crate) fn add(&mut self, winner: &MetadataDir, files: Vec<OverwrittenFile>) {
        // Bytecode is ignored: it differs whenever the source's mtime does, and a real conflict
        // also shows in the source file.
        for OverwrittenFile { path, comparison } in
            files.into_iter().filter(|file| file.path.extension() != Some("pyc".as_ref()))
        {
            let comparison = if self.differs(&path) { Comparison::Different } else { comparison };
            self.0.insert(path.into(), (winner.clone(), comparison));
        }
    }

    pub(super) fn contains(&self, path: &Path) -> bool {
        self.0.contains_key(path.as_os_str())
    }

    /// The conflicts between packages. RECORD files are read only if some file was replaced with
    /// different contents.
    pub(crate) fn conflicts(&self, destination: &Destination) -> Result<Vec<FileConflict>, Error> {
        if self.0.values().all(|(_, comparison)| *comparison == Comparison::Same) {
            return Ok(Vec::new());
        }
        let installed = find_metadata_dirs(destination.libraries())?;
        let mut recorded_files =
            recorded_files(&Vec::from_iter(&installed), |path| self.differs(path));
        recorded_files.sort_by(|a, b| a.path.cmp(&b.path));

        let mut pairs: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for same_path in recorded_files.chunk_by(|a, b| a.path == b.path) {
            let (winner, _) = &self.0[same_path[0].path.as_os_str()];
            let written = same_path.iter().find(|it| it.owner == *winner).and_then(|it| it.sha256);
            for loser in same_path
                .iter()
                .filter(|it| it.owner.name() != winner.name() && it.sha256 != written)
            {
                pairs
                    .entry((winner.label(), loser.owner.label()))
                    .or_default()
                    .push(loser.path.clone());
            }
        }
        Ok(pairs
            .into_iter()
            .map(|((winner, loser), paths)| FileConflict { winner, loser, paths })
            .collect())
    }

    fn differs(&self, path: &Path) -> bool {
        self.0
            .get(path.as_os_str())
            .is_some_and(|(_, comparison)| *comparison == Comparison::Different)
    }
}
