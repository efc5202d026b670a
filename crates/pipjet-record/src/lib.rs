//! Reads and writes `RECORD`, the list of files in a `.dist-info` directory.
//!
//! Reading is lenient and never fails, because an old or malformed RECORD must not block an
//! uninstall. Writing produces the same bytes as Python's `csv` module. This crate handles only
//! text: it must not open files, or check where a path points.

mod builder;
mod read;
mod write;

use std::borrow::Cow;

pub use builder::{RecordBuilder, RowContents};
pub use read::{RecordRows, rows};
pub use write::{RecordWriter, encode_sha256};

/// One row of a RECORD, borrowing from its text where it can.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecordRow<'a> {
    /// The file: absolute, or relative to the directory that holds the `.dist-info`.
    pub path: Cow<'a, str>,
    /// The hash as written, such as `sha256=47DEQ…`.
    pub hash: Option<Cow<'a, str>>,
    /// The size in bytes.
    pub size: Option<u64>,
}

impl RecordRow<'_> {
    /// The digest, if the row has a well-formed SHA-256.
    pub fn sha256(&self) -> Option<[u8; 32]> {
        self.hash.as_deref().filter(|hash| hash.starts_with("sha256="))?;
        self.digest()?.try_into().ok()
    }

    /// The decoded digest, whatever its algorithm. `None` if it is missing or not valid base64.
    pub fn digest(&self) -> Option<Vec<u8>> {
        use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};

        let (_, encoded) = self.hash.as_deref()?.split_once('=')?;
        BASE64_URL_SAFE_NO_PAD.decode(encoded.trim_end_matches('=')).ok()
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_is_written_is_read_back(
            files in prop::collection::vec(
                ("[a,\"\r\n é/=]{1,8}", any::<[u8; 32]>(), any::<u64>()),
                0..5,
            ),
        ) {
            let mut writer = RecordWriter::default();
            for (path, digest, size) in &files {
                writer.add_file(path, &encode_sha256(digest), *size);
            }
            let text = writer.finish();
            let read: Vec<_> = rows(&text)
                .map(|row| (row.path.to_string(), row.sha256().unwrap(), row.size.unwrap()))
                .collect();
            prop_assert_eq!(read, files);
        }

        #[test]
        fn any_text_gives_rows_with_paths(text in "[a,\"\r\n é=1]{0,40}") {
            prop_assert!(rows(&text).all(|row| !row.path.is_empty()));
        }
    }
}
