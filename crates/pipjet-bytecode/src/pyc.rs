//! The header of a pyc file (PEP 552): magic number, flags, and what identifies the source.

use std::io::{self, Read, Write};

pub(crate) const HEADER_LENGTH: usize = 16;

/// Makes a timestamp-based pyc valid for a source with this mtime. A hash-based one is unchanged.
/// `pyc` must be positioned at its start.
pub fn set_source_mtime(pyc: &mut (impl Read + Write), mtime: i64) -> io::Result<()> {
    let mut magic_and_flags = [0; 8];
    pyc.read_exact(&mut magic_and_flags)?;
    match magic_and_flags {
        [.., 0, 0, 0, 0] => pyc.write_all(&(mtime as u32).to_le_bytes()),
        _ => Ok(()),
    }
}

/// Whether `pyc` starts with a header of any Python version.
pub(crate) fn has_header(pyc: &[u8]) -> bool {
    pyc.len() > HEADER_LENGTH && pyc[2..4] == *b"\r\n"
}
