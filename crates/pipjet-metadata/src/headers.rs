//! The email-like format of METADATA, PKG-INFO and WHEEL.

use std::{borrow::Cow, ops::Range};

use memchr::{memchr, memchr_iter};

/// The fields of a metadata file, and the text after them.
#[derive(Clone, Debug, Default)]
pub struct Headers {
    text: String,
    fields: Vec<(Range<usize>, Range<usize>)>,
    body: usize,
}

impl Headers {
    /// Parses fields up to the first line that is not a field, as Python's `email` does. It cannot
    /// fail.
    pub fn parse(bytes: &[u8]) -> Self {
        Self::from_vec(bytes.into())
    }

    /// Like [`Self::parse`], without a copy.
    pub fn from_vec(bytes: Vec<u8>) -> Self {
        // Strict UTF-8 validation is many times faster than lossy conversion, so try it first.
        let mut text = String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        if memchr(b'\r', text.as_bytes()).is_some() {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        let mut fields: Vec<(Range<usize>, Range<usize>)> = Vec::new();
        let mut start = 0;
        let unterminated = (!text.ends_with('\n')).then_some(text.len());
        for end in memchr_iter(b'\n', text.as_bytes()).chain(unterminated) {
            let line = &text.as_bytes()[start..end];
            if let [b' ' | b'\t', ..] = line {
                fields.last_mut().into_iter().for_each(|(_, value)| value.end = end);
            } else if let Some(colon) = field_name_length(line) {
                fields.push((start..start + colon, start + colon + 1..end));
            } else {
                start += usize::from(line.is_empty() && end < text.len());
                break;
            }
            start = text.len().min(end + 1);
        }
        Self { text, fields, body: start }
    }

    /// Like [`Self::parse`], without copying the long description that may follow the fields.
    pub fn parse_fields(bytes: &[u8]) -> Self {
        Self::parse(&bytes[..Self::end_of_fields(bytes).unwrap_or(bytes.len())])
    }

    /// The offset of the empty line that ends the fields, if `bytes` include it.
    pub fn end_of_fields(bytes: &[u8]) -> Option<usize> {
        let mut line_starts = [0].into_iter().chain(memchr_iter(b'\n', bytes).map(|end| end + 1));
        line_starts.find(|&start| matches!(bytes[start..], [b'\n', ..] | [b'\r', b'\n', ..]))
    }

    /// The first value of `name`, in any letter case, with folded lines joined.
    pub fn get(&self, name: &str) -> Option<Cow<'_, str>> {
        self.get_all(name).next()
    }

    /// Every value of `name`, in any letter case, with folded lines joined.
    pub fn get_all(&self, name: &str) -> impl Iterator<Item = Cow<'_, str>> {
        let is_named = move |field: &Range<usize>| {
            self.text.as_bytes()[field.clone()].eq_ignore_ascii_case(name.as_bytes())
        };
        let values = self.fields.iter().filter(move |(field, _)| is_named(field));
        values.map(|(_, value)| match self.text[value.clone()].trim() {
            value if memchr(b'\n', value.as_bytes()).is_some() => value.replace('\n', "").into(),
            value => value.into(),
        })
    }

    /// Every field in order, with its value as written, line breaks included.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fields.iter().map(|(name, value)| {
            (&self.text[name.clone()], self.text[value.clone()].trim_start_matches([' ', '\t']))
        })
    }

    /// The text after the fields.
    pub fn body(&self) -> &str {
        &self.text[self.body..]
    }
}

fn field_name_length(line: &[u8]) -> Option<usize> {
    let end = line.iter().position(|byte| *byte == b':' || !byte.is_ascii_graphic())?;
    (line[end] == b':').then_some(end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_folded_fields_and_the_body() {
        let headers = Headers::parse(b"Name: a\r\nlicense: one\r\n  two\r\n\r\nName: b\r\n");
        assert_eq!(headers.get_all("NAME").collect::<Vec<_>>(), ["a"]);
        assert_eq!(headers.get("License").unwrap(), "one  two");
        assert_eq!(headers.body(), "Name: b\n");
    }

    #[test]
    fn a_line_that_is_not_a_field_starts_the_body() {
        let headers = Headers::parse(b"Name: a\nnot a field: x\nVersion: 1\n");
        assert_eq!(headers.get("Version"), None);
        assert_eq!(headers.body(), "not a field: x\nVersion: 1\n");
    }
}
