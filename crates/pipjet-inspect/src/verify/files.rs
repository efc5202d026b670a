//! Compares single files with their RECORD rows.

use std::{
    fmt,
    fs::File,
    io::{self, ErrorKind},
    path::PathBuf,
};

use pipjet_metadata::{Algorithm, Digest, PackageName, hash_reader};
use pipjet_platform::{fs::FileStamp, path::absolute};
use pipjet_record::RecordRow;
use pipjet_site::{InstalledDist, InstalledPackages};
use rustc_hash::FxHashMap;

/// How a file differs from its RECORD row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FileDamage {
    /// It does not exist.
    Missing,
    /// It has another hash.
    Modified {
        /// Whether it has other hard links. One of them is probably in the store.
        is_hard_linked: bool,
    },
    /// It is a pyc that is truncated or corrupt.
    InvalidBytecode,
    /// It cannot be read, for this reason.
    Unreadable(String),
}

/// A file, as one RECORD describes it.
pub(super) struct RecordedFile {
    /// Its path, as RECORD spells it.
    pub(super) recorded_path: String,
    path: PathBuf,
    /// Without a hash, only the file's existence is checked.
    digest: Option<Digest>,
}

impl RecordedFile {
    /// The files of `package`. Cached bytecode is left out: Python rewrites it, and users delete
    /// it.
    pub(super) fn all_of(package: &InstalledDist) -> Vec<Self> {
        let text = package.read_text("RECORD").unwrap_or_default();
        let is_bytecode = |row: &RecordRow<'_>| {
            row.path.contains("__pycache__/") || row.path.ends_with(".pyc") && row.hash.is_none()
        };
        let file = |row: RecordRow<'_>| Self {
            path: absolute(&package.location().join(&*row.path)),
            digest: digest(&row),
            recorded_path: row.path.into(),
        };
        pipjet_record::rows(&text).filter(|row| !is_bytecode(row)).map(file).collect()
    }

    /// What is wrong with the file on disk, if anything.
    pub(super) fn damage(&self) -> Option<FileDamage> {
        self.compare().unwrap_or_else(|error| {
            Some(match error.kind() {
                ErrorKind::NotFound | ErrorKind::NotADirectory => FileDamage::Missing,
                kind => FileDamage::Unreadable(kind.to_string()),
            })
        })
    }

    fn compare(&self) -> io::Result<Option<FileDamage>> {
        let stamp = FileStamp::of(&self.path)?;
        let Some(digest) = &self.digest else { return Ok(None) };
        // Only a regular file is opened, since opening a named pipe would block.
        if stamp.is_file()
            && hash_reader(File::open(&self.path)?, [digest.algorithm()])?.contains(digest)
        {
            return Ok(None);
        }
        Ok(Some(FileDamage::Modified { is_hard_linked: stamp.is_file() && stamp.link_count > 1 }))
    }
}

/// Accepts hexadecimal too, which some tools have written where the standard requires base64.
fn digest(row: &RecordRow<'_>) -> Option<Digest> {
    let (name, text) = row.hash.as_deref()?.split_once('=')?;
    let algorithm: Algorithm = name.parse().ok()?;
    if text.len() == 2 * algorithm.output_length() {
        return Digest::new(algorithm, text).ok();
    }
    Some(Digest::from_bytes(algorithm, &row.digest()?))
}

/// For each path, the packages whose RECORD lists it with a hash.
pub(super) struct FileOwners(FxHashMap<PathBuf, Vec<(PackageName, RecordedFile)>>);

impl FileOwners {
    pub(super) fn read(installed: &InstalledPackages) -> Self {
        let mut owners = FxHashMap::<_, Vec<_>>::default();
        for package in installed.iter() {
            for file in RecordedFile::all_of(package).into_iter().filter(|it| it.digest.is_some()) {
                owners.entry(file.path.clone()).or_default().push((package.name().clone(), file));
            }
        }
        Self(owners)
    }

    /// The other package whose version of `file` is the one on disk.
    pub(super) fn overwriter_of(&self, file: &RecordedFile) -> Option<&PackageName> {
        let mut others =
            self.0.get(&file.path)?.iter().filter(|(_, other)| other.digest != file.digest);
        others.find(|(_, other)| other.damage().is_none()).map(|(name, _)| name)
    }
}

impl fmt::Display for FileDamage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => f.write_str("is missing"),
            Self::Modified { .. } => f.write_str("is modified"),
            Self::InvalidBytecode => f.write_str("is not valid bytecode"),
            Self::Unreadable(reason) => write!(f, "cannot be read: {reason}"),
        }
    }
}
