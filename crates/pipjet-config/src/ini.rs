//! The INI dialect of Python's `configparser`, with the place of everything kept for edits.

use std::ops::Range;

/// The section whose entries every other section inherits.
const DEFAULTS: &str = "DEFAULT";

/// A parsed file.
#[derive(Debug, Default)]
pub(crate) struct Document {
    lines: Vec<String>,
    sections: Vec<Section>,
}

#[derive(Debug)]
struct Section {
    name: String,
    line: usize,
    entries: Vec<Entry>,
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) key: String,
    pub(crate) value: String,
    /// Counted from 0.
    pub(crate) lines: Range<usize>,
}

/// Why a line cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Flaw {
    #[error("File contains no section headers")]
    NoSection,
    #[error("section '{0}' already exists")]
    RepeatedSection(String),
    #[error("option '{key}' in section '{section}' already exists")]
    RepeatedKey { section: String, key: String },
    #[error("the line is neither `[section]` nor `name = value`")]
    NotAnEntry,
}

/// The one spelling of an option's name, whether it came from a file or a variable.
pub(crate) fn normalize(key: &str) -> String {
    let key = key.to_lowercase().replace('_', "-");
    key.strip_prefix("--").map(str::to_owned).unwrap_or(key)
}

impl Document {
    /// Fails with the number of the first bad line.
    pub(crate) fn parse(text: &str) -> Result<Self, (usize, Flaw)> {
        let mut document = Self { lines: split_lines(text), sections: Vec::new() };
        let mut blanks = 0;
        for index in 0..document.lines.len() {
            match document.lines[index].trim().chars().next() {
                None => blanks += 1,
                Some('#' | ';') => {}
                Some(_) => {
                    let blanks = std::mem::take(&mut blanks);
                    document.take_line(index, blanks).map_err(|flaw| (index + 1, flaw))?;
                }
            }
        }
        Ok(document)
    }

    fn take_line(&mut self, index: usize, blanks_before: usize) -> Result<(), Flaw> {
        let line = &self.lines[index];
        let text = line.trim();
        let depth = |line: &str| indent(line).chars().count();
        if let Some(entry) = self.sections.last_mut().and_then(|last| last.entries.last_mut())
            && depth(line) > depth(&self.lines[entry.lines.start])
        {
            entry.value.extend(std::iter::repeat_n("\n", blanks_before + 1).chain([text]));
            entry.lines.end = index + 1;
            return Ok(());
        }
        if let Some((name, _)) = text.strip_prefix('[').and_then(|rest| rest.rsplit_once(']')) {
            if name != DEFAULTS && self.section(name).is_some() {
                return Err(Flaw::RepeatedSection(name.to_owned()));
            }
            self.sections.push(Section { name: name.to_owned(), line: index, entries: Vec::new() });
            return Ok(());
        }
        let section = self.sections.last_mut().ok_or(Flaw::NoSection)?;
        let pair = text.split_once(['=', ':']).filter(|(key, _)| !key.is_empty());
        let (key, value) = pair.ok_or(Flaw::NotAnEntry)?;
        let key = normalize(key.trim_end());
        if section.entry(&key).is_some() {
            return Err(Flaw::RepeatedKey { section: section.name.clone(), key });
        }
        section.entries.push(Entry {
            key,
            value: value.trim().to_owned(),
            lines: index..index + 1,
        });
        Ok(())
    }

    /// Every entry under the name of its section, inherited ones included.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, &Entry)> {
        let defaults = self.sections.iter().filter(|section| section.name == DEFAULTS);
        let defaults = defaults.flat_map(|section| &section.entries);
        self.sections.iter().filter(|section| section.name != DEFAULTS).flat_map(move |section| {
            let inherited = defaults.clone().filter(|entry| section.entry(&entry.key).is_none());
            inherited.chain(&section.entries).map(|entry| (section.name.as_str(), entry))
        })
    }

    /// The text of the file with `key` set, and every other line as it was.
    pub(crate) fn with(&self, section: &str, key: &str, value: &str) -> String {
        let entry_at = |indent: &str| {
            let value = value.lines().collect::<Vec<_>>().join(&format!("\n{indent}\t"));
            format!("{indent}{key} = {value}\n")
        };
        let Some(found) = self.section(section) else {
            let end = self.lines.len();
            let spaced = self.lines.last().is_none_or(|line| line.trim().is_empty());
            let gap = if spaced { "" } else { "\n" };
            return self.replacing(end..end, &format!("{gap}[{section}]\n{}\n", entry_at("")));
        };
        // A line that is indented further than the entry above it would continue that entry.
        let (lines, model) = match (found.entry(key), found.entries.last()) {
            (Some(old), _) => (old.lines.clone(), old.lines.start),
            (None, Some(last)) => (last.lines.end..last.lines.end, last.lines.start),
            (None, None) => {
                let next = self.sections.iter().find(|other| other.line > found.line);
                (found.line + 1..found.line + 1, next.unwrap_or(found).line)
            }
        };
        self.replacing(lines, &entry_at(indent(&self.lines[model])))
    }

    /// The text of the file without `key`, if it has it. A section left with nothing goes too.
    pub(crate) fn without(&self, section: &str, key: &str) -> Option<String> {
        let section = self.section(section)?;
        let mut lines = section.entry(key)?.lines.clone();
        let next = self.sections.iter().find(|other| other.line > section.line);
        let body = section.line + 1..next.map_or(self.lines.len(), |next| next.line);
        if body.clone().all(|line| lines.contains(&line) || self.lines[line].trim().is_empty()) {
            lines = section.line..body.end;
        }
        Some(self.replacing(lines, ""))
    }

    fn replacing(&self, lines: Range<usize>, new: &str) -> String {
        let crlf = self.lines.first().is_some_and(|line| line.ends_with("\r\n"));
        let newline = if crlf { "\r\n" } else { "\n" };
        let mut text = self.lines[..lines.start].concat();
        if !text.is_empty() && !text.ends_with(['\n', '\r']) {
            text += newline;
        }
        text + &new.replace('\n', newline) + &self.lines[lines.end..].concat()
    }

    fn section(&self, name: &str) -> Option<&Section> {
        self.sections.iter().find(|section| section.name == name)
    }
}

impl Section {
    fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }
}

fn indent(line: &str) -> &str {
    &line[..line.len() - line.trim_start().len()]
}

/// Lines with their endings, whichever system wrote them.
fn split_lines(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for piece in text.split_inclusive(['\r', '\n']) {
        match lines.last_mut() {
            Some(last) if piece == "\n" && last.ends_with('\r') => last.push('\n'),
            _ => lines.push(piece.into()),
        }
    }
    lines
}
