//! Builds a sorted RECORD from rows in any order, whose hashes may already be known.

use std::{
    borrow::Cow,
    cmp::Reverse,
    io::{self, Write},
    ops::Range,
};

use sha2::{Digest, Sha256};

use crate::{RecordWriter, encode_sha256};

const ROWS_PER_WRITE: usize = 4096;

/// The rows of a RECORD. Their paths share one string to save allocations, because there may be
/// very many.
#[derive(Default)]
pub struct RecordBuilder<'a> {
    paths: String,
    rows: Vec<(Range<usize>, RowContents<'a>)>,
}

/// The hash and size columns of a row.
pub enum RowContents<'a> {
    /// For an ordinary file.
    Hashed {
        /// As [`encode_sha256`] writes it.
        sha256: Cow<'a, str>,
        /// In bytes.
        size: u64,
    },
    /// For RECORD itself, and for bytecode, which Python may rewrite.
    Unhashed,
}

impl RowContents<'_> {
    /// The columns for a file with these contents.
    pub fn of(bytes: &[u8]) -> Self {
        let sha256 = encode_sha256(&Sha256::digest(bytes).into());
        Self::Hashed { sha256: sha256.into(), size: bytes.len() as u64 }
    }
}

impl<'a> RecordBuilder<'a> {
    /// Adds a row for the path `prefix` + `name`. It replaces any earlier row for that path.
    pub fn add(&mut self, prefix: &str, name: &str, contents: RowContents<'a>) {
        let start = self.paths.len();
        self.paths.extend([prefix, name]);
        self.rows.push((start..self.paths.len(), contents));
    }

    /// Writes the rows sorted by path. They are written in chunks, because the whole text may be
    /// very large.
    pub fn write_to(self, file: &mut impl Write) -> io::Result<()> {
        let Self { paths, mut rows } = self;
        let path = |range: &Range<usize>| &paths[range.clone()];
        rows.sort_unstable_by_key(|(range, _)| (path(range), Reverse(range.start)));
        rows.dedup_by_key(|(range, _)| path(range));
        rows.chunks(ROWS_PER_WRITE).try_for_each(|rows| {
            let mut writer = RecordWriter::default();
            for (range, contents) in rows {
                match contents {
                    RowContents::Hashed { sha256, size } => {
                        writer.add_file(path(range), sha256, *size)
                    }
                    RowContents::Unhashed => writer.add_unhashed(path(range)),
                }
            }
            file.write_all(writer.finish().as_bytes())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_sorted_and_the_last_duplicate_is_kept() {
        let (mut record, mut text) = (RecordBuilder::default(), Vec::new());
        let names: Vec<_> = (0..ROWS_PER_WRITE + 1).map(|number| format!("{number:05}")).collect();
        names.iter().rev().for_each(|name| record.add("a/", name, RowContents::of(b"")));
        names.iter().for_each(|name| record.add("a/", name, RowContents::Unhashed));
        record.write_to(&mut text).unwrap();
        let expected = names.iter().map(|name| format!("a/{name},,"));
        assert!(String::from_utf8(text).unwrap().lines().eq(expected));
    }
}
