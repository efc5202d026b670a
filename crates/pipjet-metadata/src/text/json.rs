//! Formats JSON byte for byte as Python's `json` module does.

use std::fmt::Write;

use serde_json::Value;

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
    fn json_is_spaced_and_escaped_as_in_python() {
        let value = serde_json::json!({"a": ["é😀", null]});
        assert_eq!(python_json(&value), r#"{"a": ["\u00e9\ud83d\ude00", null]}"#);
    }
}
