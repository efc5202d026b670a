//! The INI dialect of Python's `configparser`. Line numbers are kept, so that an edit can leave the
//! rest of the file untouched.

use std::ops::Range;

/// The section whose entries every other section inherits.
const DEFAULT_SECTION: &str = "DEFAULT";

/// A parsed file.
#[derive(Debug, Default)]
pub(crate) struct IniDocument {
    lines: Vec<String>,
    sections: Vec<IniSection>,
}

#[derive(Debug)]
struct IniSection {
    name: String,
    line: usize,
    entries: Vec<IniEntry>,
}

#[derive(Debug)]
pub(crate) struct IniEntry {
    pub(crate) key: String,
    pub(crate) value: String,
    /// The lines that the entry spans, counted from 0.
    pub(crate) lines: Range<usize>,
}

/// Why a line is not valid INI.
#[derive(Debug, thiserror::Error)]
pub enum IniError {
    #[error("File contains no section headers")]
    MissingSectionHeader,
    #[error("section '{0}' already exists")]
    DuplicateSection(String),
    #[error("option '{key}' in section '{section}' already exists")]
    DuplicateKey { section: String, key: String },
    #[error("the line is neither `[section]` nor `name = value`")]
    InvalidLine,
}

/// Normalizes an option name from a file or an environment variable, as pip does.
pub(crate) fn normalize(key: &str) -> String {
    let key = key.to_lowercase().replace('_', "-");
    key.strip_prefix("--").map(str::to_owned).unwrap_or(key)
}

impl IniDocument {
    /// On failure, returns the number of the first invalid line, counted from 1.
    pub(crate) fn parse(text: &str) -> Result<Self, (usize, IniError)> {
        let mut document = Self { lines: split_lines(text), sections: Vec::new() };
        let mut blanks = 0;
        for index in 0..document.lines.len() {
            match document.lines[index].trim().chars().next() {
                None => blanks += 1,
                Some('#' | ';') => {}
                Some(_) => {
                    let blanks = std::mem::take(&mut blanks);
                    document.parse_line(index, blanks).map_err(|reason| (index + 1, reason))?;
                }
            }
        }
        Ok(document)
    }

    fn parse_line(&mut self, index: usize, blanks_before: usize) -> Result<(), IniError> {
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
            if name != DEFAULT_SECTION && self.section(name).is_some() {
                return Err(IniError::DuplicateSection(name.to_owned()));
            }
            self.sections.push(IniSection {
                name: name.to_owned(),
                line: index,
                entries: Vec::new(),
            });
            return Ok(());
        }
        let section = self.sections.last_mut().ok_or(IniError::MissingSectionHeader)?;
        let pair = text.split_once(['=', ':']).filter(|(key, _)| !key.is_empty());
        let (key, value) = pair.ok_or(IniError::InvalidLine)?;
        let key = normalize(key.trim_end());
        if section.entry(&key).is_some() {
            return Err(IniError::DuplicateKey { section: section.name.clone(), key });
        }
        section.entries.push(IniEntry {
            key,
            value: value.trim().to_owned(),
            lines: index..index + 1,
        });
        Ok(())
    }

    /// Every entry with the name of its section, including those inherited from `[DEFAULT]`.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, &IniEntry)> {
        let defaults = self.sections.iter().filter(|section| section.name == DEFAULT_SECTION);
        let defaults = defaults.flat_map(|section| &section.entries);
        self.sections.iter().filter(|section| section.name != DEFAULT_SECTION).flat_map(
            move |section| {
                let inherited =
                    defaults.clone().filter(|entry| section.entry(&entry.key).is_none());
                inherited.chain(&section.entries).map(|entry| (section.name.as_str(), entry))
            },
        )
    }

    /// The text of the file with `key` set, and every other line as it was.
    pub(crate) fn with_entry(&self, section: &str, key: &str, value: &str) -> String {
        let format_entry = |indent: &str| {
            let value = value.lines().collect::<Vec<_>>().join(&format!("\n{indent}\t"));
            format!("{indent}{key} = {value}\n")
        };
        let Some(found) = self.section(section) else {
            let end = self.lines.len();
            let ends_with_blank = self.lines.last().is_none_or(|line| line.trim().is_empty());
            let gap = if ends_with_blank { "" } else { "\n" };
            return self
                .replace_lines(end..end, &format!("{gap}[{section}]\n{}\n", format_entry("")));
        };
        // Copy the indentation of a neighbouring line, because a line that is indented further than
        // the entry above it would be parsed as a continuation of that entry.
        let (lines, indent_from) = match (found.entry(key), found.entries.last()) {
            (Some(old), _) => (old.lines.clone(), old.lines.start),
            (None, Some(last)) => (last.lines.end..last.lines.end, last.lines.start),
            (None, None) => {
                let next = self.sections.iter().find(|other| other.line > found.line);
                (found.line + 1..found.line + 1, next.unwrap_or(found).line)
            }
        };
        self.replace_lines(lines, &format_entry(indent(&self.lines[indent_from])))
    }

    /// The text of the file without `key`, or `None` if it is not set. A section that becomes empty
    /// is removed too.
    pub(crate) fn without_entry(&self, section: &str, key: &str) -> Option<String> {
        let section = self.section(section)?;
        let mut lines = section.entry(key)?.lines.clone();
        let next = self.sections.iter().find(|other| other.line > section.line);
        let body = section.line + 1..next.map_or(self.lines.len(), |next| next.line);
        if body.clone().all(|line| lines.contains(&line) || self.lines[line].trim().is_empty()) {
            lines = section.line..body.end;
        }
        Some(self.replace_lines(lines, ""))
    }

    fn replace_lines(&self, lines: Range<usize>, new: &str) -> String {
        let crlf = self.lines.first().is_some_and(|line| line.ends_with("\r\n"));
        let newline = if crlf { "\r\n" } else { "\n" };
        let mut text = self.lines[..lines.start].concat();
        if !text.is_empty() && !text.ends_with(['\n', '\r']) {
            text += newline;
        }
        text + &new.replace('\n', newline) + &self.lines[lines.end..].concat()
    }

    fn section(&self, name: &str) -> Option<&IniSection> {
        self.sections.iter().find(|section| section.name == name)
    }
}

impl IniSection {
    fn entry(&self, key: &str) -> Option<&IniEntry> {
        self.entries.iter().find(|entry| entry.key == key)
    }
}

fn indent(line: &str) -> &str {
    &line[..line.len() - line.trim_start().len()]
}

/// Splits at LF, CRLF or CR, and keeps the line endings.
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
