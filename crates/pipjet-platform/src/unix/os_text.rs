//! Carries arguments, environment variables and paths that are not UTF-8 through a `str`.
//!
//! Much of pip's input is text that may turn out to be a path, as a requirement may. Python's
//! `surrogateescape` maps each undecodable byte to a surrogate. A `str` cannot hold those, so the
//! last 128 private-use code points take their place here.

use std::{
    borrow::Cow,
    ffi::{OsStr, OsString},
    os::unix::ffi::{OsStrExt, OsStringExt},
    path::PathBuf,
};

/// The code point for a byte is this plus the byte, which is never ASCII.
const ESCAPE_BASE: u32 = 0x10_FF00;

/// `text` as a string from which [`unescape`] restores it exactly.
pub fn escape(text: &(impl AsRef<OsStr> + ?Sized)) -> Cow<'_, str> {
    let text = text.as_ref();
    if let Some(valid) = text.to_str().filter(|valid| !has_escapes(valid)) {
        return valid.into();
    }
    let escape_byte = |byte: &u8| char::from_u32(ESCAPE_BASE + u32::from(*byte));
    let mut escaped = String::new();
    for chunk in text.as_bytes().utf8_chunks() {
        for character in chunk.valid().chars() {
            match escaped_byte(character) {
                // It would be taken for an escape, so its own bytes are escaped.
                Some(_) => {
                    escaped.extend(character.to_string().as_bytes().iter().flat_map(escape_byte))
                }
                None => escaped.push(character),
            }
        }
        escaped.extend(chunk.invalid().iter().flat_map(escape_byte));
    }
    escaped.into()
}

/// Reverses [`escape`]. Other text is unchanged.
pub fn unescape(text: &str) -> OsString {
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        match escaped_byte(character) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    OsString::from_vec(bytes)
}

/// The path that `text` names, which may have come from [`escape`].
pub fn to_path(text: &str) -> PathBuf {
    unescape(text).into()
}

/// Whether `text` holds a byte that was escaped.
pub fn has_escapes(text: &str) -> bool {
    !text.is_ascii() && text.chars().any(|character| escaped_byte(character).is_some())
}

/// The byte that `character` stands for, if it is an escape.
pub fn escaped_byte(character: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(character).checked_sub(ESCAPE_BASE)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_survive_the_round_trip() {
        let looks_escaped = "a\u{10ffe9}".as_bytes();
        for bytes in [&b"plain"[..], "é".as_bytes(), b"caf\xe9/\xff\xc3", looks_escaped] {
            assert_eq!(unescape(&escape(OsStr::from_bytes(bytes))).as_bytes(), bytes);
        }
        assert_eq!(escape("é"), "é");
    }
}
