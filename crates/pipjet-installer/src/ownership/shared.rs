//! Keeps an uninstall from removing files that another package also lists.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    fs,
    io::{self, BufRead},
    path::{Path, PathBuf},
};

use rustc_hash::{FxHashMap, FxHashSet};
use sha2::{Digest, Sha256};

use super::Overwrites;
use crate::{
    OverwrittenPackage, Uninstall,
    metadata_dir::{MetadataDir, RecordedFile, recorded_files},
};

/// The files of the removed packages that the remaining ones list too.
#[derive(Debug, Default)]
pub(crate) struct SharedFiles(FxHashMap<OsString, Vec<RecordedFile>>);

impl SharedFiles {
    pub(crate) fn find(removals: &[Uninstall], installed: &[MetadataDir]) -> Self {
        let removed_dirs: FxHashSet<_> =
            removals.iter().filter_map(|removal| removal.paths.metadata_path()).collect();
        // A second metadata directory of a removed package is a leftover, so the files that it
        // lists are not kept.
        let names: FxHashSet<_> =
            removals.iter().filter(|it| !it.paths.is_empty()).map(|it| it.package.name()).collect();
        let mut shared = Self::default();
        if names.is_empty() {
            return shared;
        }
        let is_kept =
            |dir: &&MetadataDir| !removed_dirs.contains(&*dir.path) && !names.contains(&dir.name());
        let kept: Vec<_> = installed.iter().filter(is_kept).collect();
        if kept.is_empty() {
            return shared;
        }
        let files: FxHashSet<_> = removals
            .iter()
            .flat_map(|removal| removal.paths.files())
            .map(Path::as_os_str)
            .collect();
        for file in recorded_files(&kept, |path| files.contains(path.as_os_str())) {
            shared.0.entry(file.path.clone().into()).or_default().push(file);
        }
        shared
    }

    pub(crate) fn contains(&self, path: &Path) -> bool {
        self.0.contains_key(path.as_os_str())
    }

    /// Whether `file` has the bytes that some remaining package expects at `path`.
    pub(crate) fn has_expected_contents(&self, path: &Path, file: &Path) -> bool {
        let recorded_files = self.0.get(path.as_os_str()).map_or(&[][..], Vec::as_slice);
        sha256(file).is_ok_and(|actual| recorded_files.iter().any(|it| it.sha256 == Some(actual)))
    }

    /// The remaining packages with a shared file whose contents match no remaining or newly
    /// installed package.
    pub(crate) fn overwritten_packages(&self, overwrites: &Overwrites) -> Vec<OverwrittenPackage> {
        let mut owners: BTreeMap<&MetadataDir, Vec<PathBuf>> = BTreeMap::new();
        for (path, recorded_files) in &self.0 {
            let path = Path::new(path);
            if overwrites.contains(path) || recorded_files.iter().any(|it| it.sha256.is_none()) {
                continue;
            }
            if !self.has_expected_contents(path, path) {
                recorded_files
                    .iter()
                    .for_each(|it| owners.entry(&it.owner).or_default().push(path.to_owned()));
            }
        }
        let overwritten_packages = owners.into_iter().map(|(owner, mut paths)| {
            paths.sort_unstable();
            OverwrittenPackage { name: owner.name(), version: owner.name_part(1), paths }
        });
        overwritten_packages.collect()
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
