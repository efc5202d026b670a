//! Detects and preserves the encoding of text files that users write.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A text file's encoding and byte-order mark, so that an edit can be saved in the same encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TextEncoding {
    charset: Charset,
    has_bom: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    Utf32Little,
    Utf32Big,
    Other(&'static Encoding),
}

/// Decodes a text file in the encoding that [`TextEncoding::detect`] finds.
pub fn decode(bytes: &[u8]) -> String {
    TextEncoding::detect(bytes).decode(bytes)
}

impl TextEncoding {
    /// Detects the encoding from, in order: a byte-order mark, the zero bytes of UTF-16 or UTF-32,
    /// and a `# coding:` comment. Otherwise it is UTF-8 if that is valid, and Windows-1252 if not.
    ///
    /// Guessing the wrong code page is harmless in practice, since names, versions and options are
    /// ASCII.
    pub fn detect(bytes: &[u8]) -> Self {
        let (charset, has_bom) = match bytes {
            [0xFF, 0xFE, 0, 0, ..] => (Charset::Utf32Little, true),
            [0, 0, 0xFE, 0xFF, ..] => (Charset::Utf32Big, true),
            [0xFF, 0xFE, ..] => (Charset::Other(UTF_16LE), true),
            [0xFE, 0xFF, ..] => (Charset::Other(UTF_16BE), true),
            [0xEF, 0xBB, 0xBF, ..] => (Charset::Other(UTF_8), true),
            [1..=255, 0, 0, 0, ..] => (Charset::Utf32Little, false),
            [0, 0, 0, 1..=255, ..] => (Charset::Utf32Big, false),
            [1..=255, 0, ..] => (Charset::Other(UTF_16LE), false),
            [0, 1..=255, ..] => (Charset::Other(UTF_16BE), false),
            _ => {
                let guess = || if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
                (Charset::Other(declared_encoding(bytes).unwrap_or_else(guess)), false)
            }
        };
        Self { charset, has_bom }
    }

    /// The text of `bytes`, without a byte-order mark.
    pub fn decode(self, bytes: &[u8]) -> String {
        let wide = |read: fn([u8; 4]) -> u32| {
            let units = bytes.as_chunks().0.iter().map(|&unit| char::from_u32(read(unit)));
            units.map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        };
        let text: String = match self.charset {
            Charset::Utf32Little => wide(u32::from_le_bytes),
            Charset::Utf32Big => wide(u32::from_be_bytes),
            Charset::Other(encoding) => encoding.decode_without_bom_handling(bytes).0.into(),
        };
        text.strip_prefix('\u{FEFF}').map(Into::into).unwrap_or(text)
    }

    /// Encodes `text`. If a code page cannot represent some character, the whole text is encoded as
    /// UTF-8.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = if self.has_bom { format!("\u{FEFF}{text}") } else { text.into() };
        match self.charset {
            Charset::Utf32Little => text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            Charset::Utf32Big => text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            Charset::Other(encoding) if encoding == UTF_16LE => {
                text.encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            Charset::Other(encoding) if encoding == UTF_16BE => {
                text.encode_utf16().flat_map(u16::to_be_bytes).collect()
            }
            Charset::Other(encoding) => match encoding.encode(&text) {
                (bytes, _, false) => bytes.into(),
                (_, _, true) => text.clone().into(),
            },
        }
    }
}

/// The encoding that a comment in the first two lines names (PEP 263).
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let comments = bytes.split(|&byte| byte == b'\n').take(2).filter(|line| line.starts_with(b"#"));
    comments.map(String::from_utf8_lossy).find_map(|line| {
        let label = line.split_once("coding")?.1.strip_prefix([':', '='])?.trim_start();
        let label = label.split(|c: char| !c.is_alphanumeric() && !"-_.".contains(c)).next()?;
        // Python accepts encoding names that the WHATWG standard does not: `latin-1`, `utf_8`,
        // `euc_jp`.
        let aliases = [label.into(), label.replace('_', "-"), label.replace(['-', '_'], "")];
        let known = aliases.iter().find_map(|name: &String| Encoding::for_label(name.as_bytes()));
        known.filter(|encoding| encoding.is_ascii_compatible())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_survives_the_round_trip() {
        let text = "# café\r\nsix\n";
        let wide = [UTF_16LE, UTF_16BE, UTF_8].map(Charset::Other);
        for charset in wide.into_iter().chain([Charset::Utf32Little, Charset::Utf32Big]) {
            for has_bom in [true, false] {
                let encoding = TextEncoding { charset, has_bom };
                let bytes = encoding.encode(text);
                assert_eq!((TextEncoding::detect(&bytes), decode(&bytes)), (encoding, text.into()));
            }
        }
    }

    #[test]
    fn a_coding_comment_overrides_detection() {
        assert_eq!(decode(b"# \xE9"), "# é");
        assert_eq!(decode(b"# coding: cp1251\n\xE9"), "# coding: cp1251\nй");
    }
}
