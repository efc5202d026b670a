//! A CSV reader for RECORD. It borrows its fields to avoid allocation, because an uninstall may
//! scan the RECORD of every installed package.

use std::borrow::Cow;

use crate::RecordRow;

/// The rows of the RECORD `text`, without blank ones.
///
/// A missing or malformed column is `None`. A path with unquoted commas is rejoined.
pub fn rows(text: &str) -> RecordRows<'_> {
    RecordRows { rest: text.strip_prefix('\u{feff}').unwrap_or(text), fields: Vec::new() }
}

/// The iterator that [`rows`] returns.
#[derive(Clone, Debug)]
pub struct RecordRows<'a> {
    rest: &'a str,
    fields: Vec<Cow<'a, str>>,
}

impl<'a> Iterator for RecordRows<'a> {
    type Item = RecordRow<'a>;

    fn next(&mut self) -> Option<RecordRow<'a>> {
        while !self.rest.is_empty() {
            self.read_line();
            self.rejoin_path();
            let mut fields = self.fields.drain(..);
            if let Some(path) = fields.next().filter(|path| !path.is_empty()) {
                let hash = fields.next().filter(|hash| !hash.is_empty());
                let size = fields.next().and_then(|size| size.trim().parse().ok());
                return Some(RecordRow { path, hash, size });
            }
        }
        None
    }
}

impl<'a> RecordRows<'a> {
    fn read_line(&mut self) {
        loop {
            let field = self.read_field();
            self.fields.push(field);
            let more = self.rest.starts_with(',');
            self.rest = self.rest.get(1..).unwrap_or_default();
            if !more {
                return;
            }
        }
    }

    fn read_field(&mut self) -> Cow<'a, str> {
        let mut unquoted = String::new();
        while let Some(inside) = self.rest.strip_prefix('"') {
            let (text, rest) = inside.split_once('"').unwrap_or((inside, ""));
            unquoted.push_str(text);
            if rest.starts_with('"') {
                unquoted.push('"');
            }
            self.rest = rest;
        }
        let end = self.rest.bytes().position(|byte| matches!(byte, b',' | b'\r' | b'\n'));
        let (plain, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        if unquoted.is_empty() { Cow::Borrowed(plain) } else { Cow::Owned(unquoted + plain) }
    }

    /// Rejoins a path that was split at its unquoted commas. Such a row differs from one with extra
    /// columns in that its last two fields look like a hash and a size.
    fn rejoin_path(&mut self) {
        let [path @ .., hash, size] = self.fields.as_slice() else { return };
        if let [_, .., last] = path
            && !last.is_empty()
            && (hash.is_empty() || hash.contains('='))
            && size.bytes().all(|byte| byte.is_ascii_digit())
            && !path[1].starts_with("sha256=")
        {
            let (parts, whole) = (path.len(), path.join(","));
            self.fields.splice(..parts, [Cow::Owned(whole)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Vec<String> {
        let show = |row: RecordRow| {
            format!("{}|{}|{:?}", row.path, row.hash.unwrap_or_default(), row.size)
        };
        rows(text).map(show).collect()
    }

    #[test]
    fn short_and_blank_rows_are_tolerated() {
        assert_eq!(
            read("\u{feff}a,md5=x,3\r\n\r\nb\n,,\nc,,big"),
            ["a|md5=x|Some(3)", "b||None", "c||None"]
        );
    }

    #[test]
    fn quotes_protect_commas_and_quotes() {
        assert_eq!(read("\"a,\"\"b\"\"\",,1\n"), ["a,\"b\"||Some(1)"]);
    }

    #[test]
    fn unquoted_commas_belong_to_the_path() {
        assert_eq!(
            read("a,b,c.txt,sha256=x,3\nd,e.pyc,,\n"),
            ["a,b,c.txt|sha256=x|Some(3)", "d,e.pyc||None"]
        );
    }

    #[test]
    fn extra_columns_are_not_part_of_the_path() {
        assert_eq!(
            read("a,sha256=x,3,more\nb,,,\nc,sha256=x,3,,\n"),
            ["a|sha256=x|Some(3)", "b||None", "c|sha256=x|Some(3)"]
        );
    }
}
