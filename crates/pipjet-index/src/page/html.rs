//! The HTML form of the simple API (PEP 503), and any other page of links.
//!
//! Only `<a>` and `<base>` matter, so this is one forward scan that builds no tree and borrows its
//! results from the text.
//!
//! The scanner is written here because every tokenizer crate that was tried makes large pages
//! slower. This is the CPU time to extract the same links from a 26 MB page of 50,000 files, as the
//! best of 31 interleaved runs of a release build with fat LTO on x86-64:
//!
//! | Parser | Time | Differences from Python's `html.parser`, which pip uses |
//! |---|--:|---|
//! | This module | 12 ms | |
//! | `lol_html` 3.0.3 | 49 ms | Keeps the first of two equal attributes, not the last |
//! | `astral-tl` 0.8.0 | 55 ms | The same, and finds links inside `<script>` |
//! | `html5gum` 0.9.2, with its callback emitter | 96 ms | |

use std::borrow::Cow;

use html_escape::decode_html_entities;

use super::{LinkEntry, StoredHash};
use crate::limits::MAX_LINKS;

/// The `<base>` of a page, and its links. It stops at the first link past [`MAX_LINKS`].
pub(super) fn parse(text: &str) -> (Option<Cow<'_, str>>, Vec<LinkEntry<'_>>) {
    let (mut base, mut entries) = (None, Vec::new());
    let mut scanner = Scanner(text);
    while entries.len() <= MAX_LINKS
        && let Some(tag) = scanner.next_tag()
    {
        let attributes = Attributes::read(&mut scanner);
        let is = |name: &str| tag.eq_ignore_ascii_case(name);
        if is("a") {
            entries.extend(attributes.entry());
        } else if is("base") {
            base = base.or(attributes.href.map(unescape));
        } else if is("script") || is("style") {
            scanner.skip_to_end_of(tag);
        }
    }
    (base, entries)
}

/// As in pip, an attribute without a value counts as absent.
#[derive(Default)]
struct Attributes<'a> {
    href: Option<&'a str>,
    requires_python: Option<&'a str>,
    yanked: Option<&'a str>,
    core_metadata: Option<&'a str>,
    dist_info_metadata: Option<&'a str>,
}

impl<'a> Attributes<'a> {
    fn read(scanner: &mut Scanner<'a>) -> Self {
        let mut found = Self::default();
        while let Some((name, value)) = scanner.next_attribute() {
            let fields = [
                ("href", &mut found.href),
                ("data-requires-python", &mut found.requires_python),
                ("data-yanked", &mut found.yanked),
                ("data-core-metadata", &mut found.core_metadata),
                ("data-dist-info-metadata", &mut found.dist_info_metadata),
            ];
            if let Some((_, field)) =
                fields.into_iter().find(|field| field.0.eq_ignore_ascii_case(name))
            {
                *field = value;
            }
        }
        found
    }

    fn entry(self) -> Option<LinkEntry<'a>> {
        let hashes = |value| {
            let value = unescape(value);
            Vec::from_iter(value.split_once('=').and_then(|(name, hex)| StoredHash::new(name, hex)))
        };
        Some(LinkEntry {
            metadata: self.core_metadata.or(self.dist_info_metadata).map(hashes),
            requires_python: self.requires_python.map(unescape).unwrap_or_default(),
            yanked: self.yanked.map(|reason| unescape(reason).into()),
            ..LinkEntry::new(unescape(self.href.map(str::trim).filter(|href| !href.is_empty())?))
        })
    }
}

fn unescape(value: &str) -> Cow<'_, str> {
    if value.contains('&') { decode_html_entities(value) } else { value.into() }
}

/// The text that has not been read yet.
struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    /// Moves past the name of the next opening tag.
    fn next_tag(&mut self) -> Option<&'a str> {
        loop {
            self.0 = self.0.split_once('<')?.1;
            if self.0.starts_with("!--") {
                self.0 = self.0.split_once("-->")?.1;
            } else if self.0.starts_with(|first: char| first.is_ascii_alphabetic()) {
                return Some(
                    self.take_until(|byte| byte.is_ascii_whitespace() || b"/>".contains(&byte)),
                );
            }
        }
    }

    /// The next attribute of the current tag, or `None` at its end.
    fn next_attribute(&mut self) -> Option<(&'a str, Option<&'a str>)> {
        self.take_until(|byte| !byte.is_ascii_whitespace() && byte != b'/');
        if self.0.is_empty() || self.0.starts_with('>') {
            return None;
        }
        let name = self.take_until(|byte| byte.is_ascii_whitespace() || b"=/>".contains(&byte));
        let Some(rest) = self.0.trim_ascii_start().strip_prefix('=') else {
            return Some((name, None));
        };
        self.0 = rest.trim_ascii_start();
        let Some(quote) = self.0.chars().next().filter(|first| matches!(first, '"' | '\'')) else {
            return Some((name, Some(self.take_until(|b| b.is_ascii_whitespace() || b == b'>'))));
        };
        let closed = self.0[1..].split_once(quote);
        self.0 = closed.map_or("", |(_, rest)| rest);
        Some((name, closed.map(|(value, _)| value)))
    }

    /// Passes over the contents of an element that holds no markup.
    fn skip_to_end_of(&mut self, tag: &str) {
        while !self.0.is_empty() {
            self.0 = self.0.split_once("</").map_or("", |(_, rest)| rest);
            if self.0.get(..tag.len()).is_some_and(|name| name.eq_ignore_ascii_case(tag)) {
                return;
            }
        }
    }

    fn take_until(&mut self, is_end: impl Fn(u8) -> bool) -> &'a str {
        let (taken, rest) =
            self.0.split_at(self.0.bytes().position(is_end).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }
}
