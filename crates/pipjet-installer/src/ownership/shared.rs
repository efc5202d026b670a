//! Keeps a removal from taking files that another package needs too.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    fs,
    io::{self, BufRead},
    path::{Path, PathBuf},
};

use pipjet_metadata::PackageName;
use rustc_hash::{FxHashMap, FxHashSet};
use sha2::{Digest, Sha256};

use super::{Claim, MetadataDir, Overwrites, claims};
use crate::Uninstall;

/// A package that has all its files, but some of them in a removed package's version.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OverwrittenPackage {
    /// Its name.
    pub name: PackageName,
    /// Its version, as its metadata directory spells it.
    pub version: String,
    /// The files that are not its own, sorted.
    pub paths: Vec<PathBuf>,
}

impl OverwrittenPackage {
    /// What to tell the user when the package cannot be restored from the store.
    pub fn warning(&self) -> String {
        let (name, version) = (self.name.as_str().escape_debug(), self.version.escape_debug());
        let files = if self.paths.len() == 1 {
            "a file".to_owned()
        } else {
            format!("{} files", self.paths.len())
        };
        format!(
            "{name} {version} is left with {files} from a package that was removed. To restore it, \
             run: pipjet install --force-reinstall --no-deps {name}=={version}"
        )
    }
}

/// The files of the removed packages that the remaining ones list too.
#[derive(Debug, Default)]
pub(crate) struct Shared(FxHashMap<OsString, Vec<Claim>>);

impl Shared {
    pub(crate) fn find(removals: &[Uninstall], installed: &[MetadataDir]) -> Self {
        let leaving: FxHashSet<_> =
            removals.iter().filter_map(|removal| removal.paths.metadata_path()).collect();
        // A second metadata directory of a removed package is a leftover, and protects nothing.
        let names: FxHashSet<_> =
            removals.iter().filter(|it| !it.paths.is_empty()).map(|it| it.package.name()).collect();
        let mut shared = Self::default();
        if names.is_empty() {
            return shared;
        }
        let stays =
            |dir: &&MetadataDir| !leaving.contains(&*dir.path) && !names.contains(&dir.name());
        let staying: Vec<_> = installed.iter().filter(stays).collect();
        if staying.is_empty() {
            return shared;
        }
        let files: FxHashSet<_> = removals
            .iter()
            .flat_map(|removal| removal.paths.files())
            .map(Path::as_os_str)
            .collect();
        for claim in claims(&staying, |path| files.contains(path.as_os_str())) {
            shared.0.entry(claim.path.clone().into()).or_default().push(claim);
        }
        shared
    }

    pub(crate) fn contains(&self, path: &Path) -> bool {
        self.0.contains_key(path.as_os_str())
    }

    /// Whether `file` has the bytes that some remaining package expects at `path`.
    pub(crate) fn accepts(&self, path: &Path, file: &Path) -> bool {
        let claims = self.0.get(path.as_os_str()).map_or(&[][..], Vec::as_slice);
        sha256(file).is_ok_and(|actual| claims.iter().any(|claim| claim.sha256 == Some(actual)))
    }

    /// The owners of files whose bytes are those of no remaining package, nor of a new one.
    pub(crate) fn displaced(&self, overwrites: &Overwrites) -> Vec<OverwrittenPackage> {
        let mut owners: BTreeMap<&MetadataDir, Vec<PathBuf>> = BTreeMap::new();
        for (path, claims) in &self.0 {
            let path = Path::new(path);
            if overwrites.contains(path) || claims.iter().any(|claim| claim.sha256.is_none()) {
                continue;
            }
            if !self.accepts(path, path) {
                claims.iter().for_each(|claim| {
                    owners.entry(&claim.owner).or_default().push(path.to_owned())
                });
            }
        }
        let displaced = owners.into_iter().map(|(owner, mut paths)| {
            paths.sort_unstable();
            OverwrittenPackage { name: owner.name(), version: owner.name_part(1), paths }
        });
        displaced.collect()
    }
}

fn sha256(path: &Path) -> io::Result<[u8; 32]> {
    let mut reader = io::BufReader::with_capacity(1 << 16, fs::File::open(path)?);
    let mut hasher = Sha256::new();
    while let chunk @ [_, ..] = reader.fill_buf()? {
        hasher.update(chunk);
        let length = chunk.len();
        reader.consume(length);
    }
    Ok(hasher.finalize().into())
}
