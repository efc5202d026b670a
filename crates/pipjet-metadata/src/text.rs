//! Text as people save it, and JSON as Python writes it.

use std::fmt::Write;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde_json::Value;

/// How a file's text is stored, so that an edit can be saved the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TextEncoding {
    form: Form,
    has_bom: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Utf32Little,
    Utf32Big,
    Other(&'static Encoding),
}

/// Decodes a file that a person saved. See [`Storage::detect`] for how.
pub fn decode(bytes: &[u8]) -> String {
    TextEncoding::detect(bytes).decode(bytes)
}

impl TextEncoding {
    /// Goes by a byte-order mark, else the zero bytes of wide text, else a `# coding:` comment,
    /// else UTF-8 if it is valid, else Windows-1252.
    ///
    /// Guessing the wrong code page is harmless in practice, since names, versions and options
    /// are ASCII.
    pub fn detect(bytes: &[u8]) -> Self {
        let (form, has_bom) = match bytes {
            [0xFF, 0xFE, 0, 0, ..] => (Form::Utf32Little, true),
            [0, 0, 0xFE, 0xFF, ..] => (Form::Utf32Big, true),
            [0xFF, 0xFE, ..] => (Form::Other(UTF_16LE), true),
            [0xFE, 0xFF, ..] => (Form::Other(UTF_16BE), true),
            [0xEF, 0xBB, 0xBF, ..] => (Form::Other(UTF_8), true),
            [1..=255, 0, 0, 0, ..] => (Form::Utf32Little, false),
            [0, 0, 0, 1..=255, ..] => (Form::Utf32Big, false),
            [1..=255, 0, ..] => (Form::Other(UTF_16LE), false),
            [0, 1..=255, ..] => (Form::Other(UTF_16BE), false),
            _ => {
                let guess = || if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
                (Form::Other(declared_encoding(bytes).unwrap_or_else(guess)), false)
            }
        };
        Self { form, has_bom }
    }

    /// The text of `bytes`, without a byte-order mark.
    pub fn decode(self, bytes: &[u8]) -> String {
        let wide = |read: fn([u8; 4]) -> u32| {
            let units = bytes.as_chunks().0.iter().map(|&unit| char::from_u32(read(unit)));
            units.map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
        };
        let text: String = match self.form {
            Form::Utf32Little => wide(u32::from_le_bytes),
            Form::Utf32Big => wide(u32::from_be_bytes),
            Form::Other(encoding) => encoding.decode_without_bom_handling(bytes).0.into(),
        };
        text.strip_prefix('\u{FEFF}').map(Into::into).unwrap_or(text)
    }

    /// The bytes of `text`, stored this way. What a code page cannot hold makes it UTF-8.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = if self.has_bom { format!("\u{FEFF}{text}") } else { text.into() };
        match self.form {
            Form::Utf32Little => text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            Form::Utf32Big => text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            Form::Other(encoding) if encoding == UTF_16LE => {
                text.encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            Form::Other(encoding) if encoding == UTF_16BE => {
                text.encode_utf16().flat_map(u16::to_be_bytes).collect()
            }
            Form::Other(encoding) => match encoding.encode(&text) {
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
        // Python has more spellings than the web does: `latin-1`, `utf_8`, `euc_jp`.
        let spellings = [label.into(), label.replace('_', "-"), label.replace(['-', '_'], "")];
        let known = spellings.iter().find_map(|name: &String| Encoding::for_label(name.as_bytes()));
        known.filter(|encoding| encoding.is_ascii_compatible())
    })
}

/// `value` as Python's `json.dumps` writes it by default: on one line, in ASCII, with a space
/// after each `,` and `:`.
pub fn python_json(value: &Value) -> String {
    let joined = |items: Vec<String>| items.join(", ");
    match value {
        Value::Array(items) => format!("[{}]", joined(items.iter().map(python_json).collect())),
        Value::Object(fields) => {
            let pairs = fields.iter().map(|(key, value)| {
                format!("{}: {}", python_json(&key.as_str().into()), python_json(value))
            });
            format!("{{{}}}", joined(pairs.collect()))
        }
        scalar => escape_non_ascii(&scalar.to_string()),
    }
}

/// Rewrites the characters of JSON text that are not ASCII as `\u` escapes.
pub fn escape_non_ascii(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for unit in json.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii() => escaped.push(byte.into()),
            _ => _ = write!(escaped, "\\u{unit:04x}"),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_storage_survives_the_round_trip() {
        let text = "# café\r\nsix\n";
        let wide = [UTF_16LE, UTF_16BE, UTF_8].map(Form::Other);
        for form in wide.into_iter().chain([Form::Utf32Little, Form::Utf32Big]) {
            for has_bom in [true, false] {
                let storage = TextEncoding { form, has_bom };
                let bytes = storage.encode(text);
                assert_eq!((TextEncoding::detect(&bytes), decode(&bytes)), (storage, text.into()));
            }
        }
    }

    #[test]
    fn a_coding_comment_beats_the_guess() {
        assert_eq!(decode(b"# \xE9"), "# é");
        assert_eq!(decode(b"# coding: cp1251\n\xE9"), "# coding: cp1251\nй");
    }

    #[test]
    fn json_is_spaced_and_escaped_as_in_python() {
        let value = serde_json::json!({"a": ["é😀", null]});
        assert_eq!(python_json(&value), r#"{"a": ["\u00e9\ud83d\ude00", null]}"#);
    }
}
