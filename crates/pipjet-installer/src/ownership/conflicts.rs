//! Finds out whose files an install has replaced.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    fmt,
    path::{Path, PathBuf},
};

use rustc_hash::FxHashMap;

use super::{MetadataDir, claims, installed_in};
use crate::{
    Destination, Error,
    mover::{Bytes, Overwritten},
};

/// Two packages that ship different bytes at the same paths.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileConflict {
    /// The name and version of the one that comes later in the install order.
    pub winner: String,
    /// Those of the other.
    pub loser: String,
    /// The paths, sorted.
    pub paths: Vec<PathBuf>,
}

impl fmt::Display for FileConflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} and {} ship different files", self.loser, self.winner)?;
        match self.paths.as_slice() {
            [] => Ok(()),
            [only] => write!(f, " at {only:?}"),
            [first, rest @ ..] => write!(f, " at {first:?} and {} more", rest.len()),
        }
    }
}

/// The files that were replaced, each with the last package to write it.
#[derive(Debug, Default)]
pub(crate) struct Overwrites(FxHashMap<OsString, (MetadataDir, Bytes)>);

impl Overwrites {
    pub(crate) fn add(&mut self, winner: &MetadataDir, files: Vec<Overwritten>) {
        // Bytecode differs whenever its source's time does, and says nothing new.
        for Overwritten { path, bytes } in
            files.into_iter().filter(|file| file.path.extension() != Some("pyc".as_ref()))
        {
            let bytes = if self.differs(&path) { Bytes::Different } else { bytes };
            self.0.insert(path.into(), (winner.clone(), bytes));
        }
    }

    pub(super) fn contains(&self, path: &Path) -> bool {
        self.0.contains_key(path.as_os_str())
    }

    /// Reads the packages' RECORDs, but only if some file was replaced by a different one.
    pub(crate) fn conflicts(&self, destination: &Destination) -> Result<Vec<FileConflict>, Error> {
        if self.0.values().all(|(_, bytes)| *bytes == Bytes::Same) {
            return Ok(Vec::new());
        }
        let installed = installed_in(destination.libraries())?;
        let mut claims = claims(&Vec::from_iter(&installed), |path| self.differs(path));
        claims.sort_by(|a, b| a.path.cmp(&b.path));

        let mut pairs: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for rivals in claims.chunk_by(|a, b| a.path == b.path) {
            let (winner, _) = &self.0[rivals[0].path.as_os_str()];
            let written =
                rivals.iter().find(|claim| claim.owner == *winner).and_then(|claim| claim.sha256);
            for loser in rivals
                .iter()
                .filter(|claim| claim.owner.name() != winner.name() && claim.sha256 != written)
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
        self.0.get(path.as_os_str()).is_some_and(|(_, bytes)| *bytes == Bytes::Different)
    }
}
