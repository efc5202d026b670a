//! Member names that are not UTF-8, as in a tar that was made under Latin-1.
//!
//! Python extracts them byte for byte. Names are handled as text here, so each invalid byte is
//! represented by a private-use character until the file is created. Only bytes from 0x80 can be
//! invalid, so such a character never stands for a separator or a dot.

use std::path::PathBuf;

use pipjet_platform::path::from_bytes;

/// The code point to which an invalid byte is added.
const ESCAPE_BASE: u32 = 0x10_FF00;

pub(super) fn decode(name: &[u8]) -> String {
    let escape = |byte: &u8| char::from_u32(ESCAPE_BASE + u32::from(*byte));
    let mut text = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().filter_map(escape));
    }
    text
}

/// Reverses [`decode`].
pub(super) fn to_path(name: &str) -> PathBuf {
    let mut bytes = Vec::with_capacity(name.len());
    for character in name.chars() {
        match u32::from(character).checked_sub(ESCAPE_BASE) {
            Some(byte @ 0x80..) => bytes.push(byte as u8),
            _ => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    from_bytes(&bytes).into()
}
