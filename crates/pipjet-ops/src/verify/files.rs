//! Holds single files against the rows that describe them.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use pipjet_metadata::{Digest, PackageName};
use pipjet_platform::fs::FileStamp;
use pipjet_record::RecordRow;
use pipjet_site::{InstalledDist, InstalledPackages};
use rustc_hash::FxHashMap;

use super::Flaw;
use crate::supply::hash;

/// A file, as one RECORD describes it.
pub(super) struct File {
    /// Its path as the RECORD spells it.
    pub(super) spelling: String,
    path: PathBuf,
    /// Without one, all that can be checked is that it is there.
    digest: Option<Digest>,
}

#[derive(PartialEq, Eq)]
pub(super) enum State {
    Sound,
    Flawed(Flaw),
}

/// The files of `package`, without cached bytecode, which Python rewrites and people delete.
pub(super) fn listed_by(package: &InstalledDist) -> Vec<File> {
    let text = package.read_text("RECORD").unwrap_or_default();
    let is_bytecode = |row: &RecordRow<'_>| {
        row.path.contains("__pycache__/") || row.path.ends_with(".pyc") && row.hash.is_none()
    };
    let file = |row: RecordRow<'_>| File {
        path: pipjet_platform::path::absolute(&package.location().join(&*row.path)),
        digest: digest(&row),
        spelling: row.path.into(),
    };
    pipjet_record::rows(&text).filter(|row| !is_bytecode(row)).map(file).collect()
}

/// Some tools have written hexadecimal where the standard asks for base64.
fn digest(row: &RecordRow<'_>) -> Option<Digest> {
    let (name, text) = row.hash.as_deref()?.split_once('=')?;
    let algorithm: pipjet_metadata::Algorithm = name.parse().ok()?;
    if text.len() == algorithm.digest(b"").hex().len() {
        return Digest::new(algorithm, text).ok();
    }
    Some(Digest::from_bytes(algorithm, &row.digest()?))
}

impl File {
    pub(super) fn state(&self) -> State {
        self.compare().unwrap_or_else(|error| {
            State::Flawed(match error.kind() {
                ErrorKind::NotFound | ErrorKind::NotADirectory => Flaw::Missing,
                kind => Flaw::Unreadable(kind.to_string()),
            })
        })
    }

    fn compare(&self) -> io::Result<State> {
        let found = FileStamp::of(&self.path)?;
        let Some(digest) = &self.digest else { return Ok(State::Sound) };
        // Only a plain file is opened, since a pipe would never answer.
        if found.is_file() && hash(&self.path, vec![digest.algorithm()])?.contains(digest) {
            return Ok(State::Sound);
        }
        Ok(State::Flawed(Flaw::Modified { is_linked: found.is_file() && found.link_count > 1 }))
    }
}

/// Every package's word on every file that it gives a hash for.
pub(super) struct Claims(FxHashMap<PathBuf, Vec<(PackageName, File)>>);

impl Claims {
    pub(super) fn of(site: &InstalledPackages) -> Self {
        let mut claims = FxHashMap::<_, Vec<_>>::default();
        for package in site.iter() {
            for file in listed_by(package).into_iter().filter(|file| file.digest.is_some()) {
                claims.entry(file.path.clone()).or_default().push((package.name().clone(), file));
            }
        }
        Self(claims)
    }

    /// The package whose own version of `file` is the one on disk.
    pub(super) fn sound_claim_on(&self, file: &File) -> Option<&PackageName> {
        let mut others = self.at(&file.path).filter(|(_, other)| other.digest != file.digest);
        others.find(|(_, other)| other.state() == State::Sound).map(|(name, _)| name)
    }

    fn at(&self, path: &Path) -> impl Iterator<Item = &(PackageName, File)> {
        self.0.get(path).into_iter().flatten()
    }
}
