//! Gathers the rows of a RECORD from the manifests, so that no installed file is hashed again.

use std::{
    borrow::Cow,
    cmp::Reverse,
    io::{self, Write},
    ops::Range,
};

use sha2::{Digest, Sha256};

const ROWS_AT_ONCE: usize = 4096;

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
    /// Adds the file `name` in the directory that `prefix` spells. It replaces an earlier row for
    /// it.
    pub(super) fn add(&mut self, prefix: &str, name: &str, contents: Contents<'a>) {
        let start = self.paths.len();
        self.paths.extend([prefix, name]);
        self.rows.push((start..self.paths.len(), contents));
    }

    /// Writes the rows in order, a few at a time, since their text may be very large.
    pub(super) fn write_to(self, file: &mut impl Write) -> io::Result<()> {
        let Self { paths, mut rows } = self;
        let path = |range: &Range<usize>| &paths[range.clone()];
        rows.sort_unstable_by_key(|(range, _)| (path(range), Reverse(range.start)));
        rows.dedup_by_key(|(range, _)| path(range));
        rows.chunks(ROWS_AT_ONCE).try_for_each(|rows| {
            let mut writer = pipjet_record::RecordWriter::default();
            for (range, contents) in rows {
                match contents {
                    Contents::Hashed { sha256, size } => {
                        writer.add_file(path(range), sha256, *size)
                    }
                    Contents::Unhashed => writer.add_unhashed(path(range)),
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
    fn rows_are_sorted_and_the_later_of_two_stays() {
        let (mut record, mut text) = (Record::default(), Vec::new());
        let names: Vec<_> = (0..ROWS_AT_ONCE + 1).map(|number| format!("{number:05}")).collect();
        names.iter().rev().for_each(|name| record.add("a/", name, Contents::of(b"")));
        names.iter().for_each(|name| record.add("a/", name, Contents::Unhashed));
        record.write_to(&mut text).unwrap();
        let expected = names.iter().map(|name| format!("a/{name},,"));
        assert!(String::from_utf8(text).unwrap().lines().eq(expected));
    }
}
