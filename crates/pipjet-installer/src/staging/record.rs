//! Gathers the rows of a RECORD from the manifests, so that no installed file is hashed again.

use std::{borrow::Cow, ops::Range};

use sha2::{Digest, Sha256};

/// The rows so far. Their paths share one string, since there may be very many.
#[derive(Default)]
pub(super) struct Record<'a> {
    paths: String,
    rows: Vec<(Range<usize>, Contents<'a>)>,
}

/// What a row says of its file.
pub(super) enum Contents<'a> {
    Hashed {
        sha256: Cow<'a, str>,
        size: u64,
    },
    /// For RECORD itself, and for bytecode, which Python may rewrite.
    Unhashed,
}

impl Contents<'_> {
    pub(super) fn of(bytes: &[u8]) -> Self {
        let sha256 = pipjet_record::encode_sha256(&Sha256::digest(bytes).into());
        Self::Hashed { sha256: sha256.into(), size: bytes.len() as u64 }
    }
}

impl<'a> Record<'a> {
    /// Adds the file `name` in the folder that `prefix` spells. It replaces an earlier row for it.
    pub(super) fn add(&mut self, prefix: &str, name: &str, contents: Contents<'a>) {
        let start = self.paths.len();
        self.paths.extend([prefix, name]);
        self.rows.push((start..self.paths.len(), contents));
    }

    pub(super) fn into_text(self) -> String {
        let mut rows: Vec<_> = self
            .rows
            .iter()
            .map(|(path, contents)| (&self.paths[path.clone()], contents))
            .collect();
        rows.sort_by_key(|(path, _)| *path);
        let mut writer = pipjet_record::Writer::default();
        for (path, contents) in rows.chunk_by(|a, b| a.0 == b.0).filter_map(<[_]>::last) {
            match contents {
                Contents::Hashed { sha256, size } => writer.file(path, sha256, *size),
                Contents::Unhashed => writer.unhashed(path),
            }
        }
        writer.finish()
    }
}
