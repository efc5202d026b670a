//! Writes RECORD in the default dialect of Python's `csv`: CRLF, and quotes only where needed.

use std::fmt::Write;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};

/// Encodes a digest as RECORD stores it after `sha256=`: URL-safe base64 without padding.
pub fn encode_sha256(digest: &[u8; 32]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(digest)
}

/// Builds the text of a RECORD. Rows are written in the order in which they are added.
#[derive(Clone, Debug, Default)]
pub struct RecordWriter(String);

impl RecordWriter {
    /// Adds a row with a hash and a size. `sha256` is the output of [`encode_sha256`].
    pub fn add_file(&mut self, path: &str, sha256: &str, size: u64) {
        self.push_path(path);
        self.0.push_str(",sha256=");
        self.0.push_str(sha256);
        // Writing to a string cannot fail.
        let _ = write!(self.0, ",{size}\r\n");
    }

    /// Adds a row without a hash or size, as used for bytecode and for RECORD itself.
    pub fn add_unhashed(&mut self, path: &str) {
        self.push_path(path);
        self.0.push_str(",,\r\n");
    }

    /// The text of all rows.
    pub fn finish(self) -> String {
        self.0
    }

    fn push_path(&mut self, path: &str) {
        if path.bytes().any(|byte| matches!(byte, b',' | b'"' | b'\r' | b'\n')) {
            self.0.push('"');
            self.0.push_str(&path.replace('"', "\"\""));
            self.0.push('"');
        } else {
            self.0.push_str(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_match_the_output_of_pythons_csv_module() {
        let mut writer = RecordWriter::default();
        writer.add_file("a b.py", &encode_sha256(&[0xfb; 32]), 7);
        writer.add_unhashed("x,\"y\"");
        assert_eq!(
            writer.finish(),
            "a b.py,sha256=-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_s,7\r\n\"x,\"\"y\"\"\",,\r\n"
        );
    }
}
