//! Conversion between paths and bytes. A Unix path is any sequence of bytes, so nothing is lost.

use std::{borrow::Cow, ffi::OsStr, os::unix::ffi::OsStrExt, path::Path};

/// The bytes with which to store `path` in a file.
pub fn to_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// The path for bytes that came from [`to_bytes`] or from Python's `os.fsencode`.
pub fn from_bytes(bytes: &[u8]) -> Cow<'_, Path> {
    Cow::Borrowed(Path::new(OsStr::from_bytes(bytes)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_are_not_utf8_survive() {
        assert_eq!(to_bytes(&from_bytes(b"/a\xff\n")), b"/a\xff\n");
    }
}
