//! The list of the directories and files in a stored tree. Its field order is a stored format.

use std::{collections::BTreeSet, ops::Range};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};

/// The length of a SHA-256 in unpadded base64.
const HASH_LENGTH: usize = 43;

/// The manifest of a tree. All its text is in one string, so loading it takes three allocations.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct FileManifest {
    pub(crate) mtime: i64,
    text: String,
    pub(crate) dirs: Vec<DirRow>,
    pub(crate) files: Vec<FileRow>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct DirRow {
    pub(crate) path: Range<usize>,
    pub(crate) files: Range<usize>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FileRow {
    /// The range of the name in [`FileManifest::text`]. The file's hash follows it directly.
    pub(crate) name: Range<usize>,
    pub(crate) size: u64,
    pub(crate) mode: u32,
    pub(crate) executable: bool,
}

impl FileRow {
    pub(crate) fn hash(&self) -> Range<usize> {
        self.name.end..self.name.end.saturating_add(HASH_LENGTH)
    }
}

/// A file that has been written and is to be added to a [`FileManifest`].
#[derive(Debug)]
pub(crate) struct WrittenFile<'a> {
    pub(crate) dir: &'a str,
    pub(crate) name: &'a str,
    pub(crate) size: u64,
    pub(crate) mode: u32,
    pub(crate) executable: bool,
    pub(crate) sha256: [u8; 32],
}

impl FileManifest {
    pub(crate) fn new(mut written: Vec<WrittenFile<'_>>, mtime: i64) -> Self {
        written.sort_unstable_by_key(|file| (file.dir, file.name));
        let mut manifest = Self { mtime, ..Self::default() };
        manifest.files.reserve_exact(written.len());
        let mut rest = written.iter().peekable();
        for dir in with_parents(written.iter().map(|file| file.dir)) {
            let (path, first) = (manifest.push_text(dir), manifest.files.len());
            while let Some(file) = rest.next_if(|file| file.dir == dir) {
                let WrittenFile { name, size, mode, executable, sha256, .. } = *file;
                let name = manifest.push_text(name);
                URL_SAFE_NO_PAD.encode_string(sha256, &mut manifest.text);
                manifest.files.push(FileRow { name, size, mode, executable });
            }
            manifest.dirs.push(DirRow { path, files: first..manifest.files.len() });
        }
        manifest
    }

    /// Whether every range is in bounds, so that no accessor can panic.
    pub(crate) fn is_valid(&self) -> bool {
        let has_text = |range: &Range<usize>| self.text.get(range.clone()).is_some();
        let has_files = |range: &Range<usize>| self.files.get(range.clone()).is_some();
        self.dirs.iter().all(|row| has_text(&row.path) && has_files(&row.files))
            && self.files.iter().all(|row| has_text(&row.name) && has_text(&row.hash()))
    }

    /// The size of all files together.
    pub(crate) fn size(&self) -> u64 {
        self.files.iter().map(|row| row.size).fold(0, u64::saturating_add)
    }

    pub(crate) fn text(&self, range: &Range<usize>) -> &str {
        &self.text[range.clone()]
    }

    fn push_text(&mut self, text: &str) -> Range<usize> {
        self.text.push_str(text);
        self.text.len() - text.len()..self.text.len()
    }
}

/// `dirs` and all their ancestors, sorted and without duplicates. The root comes first.
pub(crate) fn with_parents<'a>(
    dirs: impl IntoIterator<Item = &'a str>,
) -> impl Iterator<Item = &'a str> {
    let mut all = BTreeSet::from([""]);
    for mut dir in dirs {
        while all.insert(dir) {
            dir = dir.rsplit_once('/').map_or("", |(parent, _)| parent);
        }
    }
    all.into_iter()
}
