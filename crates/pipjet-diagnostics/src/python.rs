//! Formats errors as Python formats its exceptions, which pip's messages quote.

use std::{io, str::Utf8Error};

/// The most bytes of a file that a message quotes.
const MAX_QUOTED_BYTES: usize = 1000;

/// The text of an `OSError` without its path: `[Errno 2] No such file or directory`.
pub fn os_error(error: &io::Error) -> String {
    let text = error.to_string();
    match (error.raw_os_error(), text.split_once(" (os error")) {
        (Some(number), Some((reason, _))) => format!("[Errno {number}] {reason}"),
        _ => text,
    }
}

/// The text of the `UnicodeDecodeError` for `bytes`.
pub fn decode_error(bytes: &[u8], error: Utf8Error) -> String {
    let (start, end, reason) = locate(bytes, error);
    let place = match bytes[start..end] {
        [byte] => format!("byte {byte:#04x} in position {start}"),
        _ => format!("bytes in position {start}-{}", end - 1),
    };
    format!("'utf-8' codec can't decode {place}: {reason}")
}

/// The `repr` of the `UnicodeDecodeError` for `bytes`.
pub fn decode_error_repr(bytes: &[u8], error: Utf8Error) -> String {
    let (start, end, reason) = locate(bytes, error);
    let quoted = bytes[..bytes.len().min(MAX_QUOTED_BYTES)].escape_ascii();
    format!("UnicodeDecodeError('utf-8', b'{quoted}', {start}, {end}, '{reason}')")
}

/// The start and the end of the invalid sequence, and Python's reason.
fn locate(bytes: &[u8], error: Utf8Error) -> (usize, usize, &'static str) {
    let start = error.valid_up_to();
    match (error.error_len(), bytes[start]) {
        (None, _) => (start, bytes.len(), "unexpected end of data"),
        (Some(length), 0xc2..=0xf4) => (start, start + length, "invalid continuation byte"),
        (Some(length), _) => (start, start + length, "invalid start byte"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decode_errors_are_worded_as_in_python() {
        for (bytes, expected) in [
            (&b"a\xff"[..], "byte 0xff in position 1: invalid start byte"),
            (b"caf\xe9 ", "byte 0xe9 in position 3: invalid continuation byte"),
            (b"\xe2\x82", "bytes in position 0-1: unexpected end of data"),
        ] {
            let text = decode_error(bytes, str::from_utf8(bytes).unwrap_err());
            assert_eq!(text, format!("'utf-8' codec can't decode {expected}"));
        }
    }
}
