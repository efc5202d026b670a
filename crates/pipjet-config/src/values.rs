//! The settings that apply to one command.

use std::{fmt, path::PathBuf};

use crate::{Config, Isolation, ini::normalize};

/// The prefixes of option variables, weakest first.
pub(crate) const PREFIXES: [&str; 2] = ["PIP_", "PIPJET_"];

/// The settings of a command, weakest first. A key may occur more than once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Values(Vec<Value>);

/// One setting.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Value {
    /// The option's long name, in lower case and without the leading dashes.
    pub key: String,
    /// Never empty. An option that repeats takes each word as one value.
    pub text: String,
    /// Where it was set.
    pub source: Source,
}

/// Where a setting came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// A configuration file.
    File {
        /// Its path.
        path: PathBuf,
        /// The line of the key, counted from 1.
        line: usize,
    },
    /// The environment variable of this name.
    Variable(String),
}

impl Config<'_> {
    /// The settings of `command`: `[global]`, then its own section, then `PIP_*`, then `PIPJET_*`.
    /// Within a section the strongest file wins, and an empty value takes the key away.
    pub fn values_for(&self, command: &str) -> Values {
        let mut values = self.section("global");
        values.extend(self.section(command));
        if self.search.isolation == Isolation::Off {
            for prefix in PREFIXES {
                values.extend(self.search.options_under(prefix).map(|(name, text)| {
                    let source = Source::Variable(format!("{prefix}{name}"));
                    Value { key: normalize(name), text, source }
                }));
            }
        }
        values.retain(|value| !value.text.is_empty());
        Values(values)
    }

    fn section(&self, name: &str) -> Vec<Value> {
        let mut values = Vec::<Value>::new();
        for file in &self.files {
            for (_, entry) in file.document.entries().filter(|(section, _)| *section == name) {
                let source = Source::File { path: file.path.clone(), line: entry.lines.start + 1 };
                let value = Value { key: entry.key.clone(), text: entry.value.clone(), source };
                match values.iter_mut().find(|earlier| earlier.key == value.key) {
                    Some(earlier) => *earlier = value,
                    None => values.push(value),
                }
            }
        }
        values
    }
}

impl Values {
    /// The strongest setting of `key`.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.0.iter().rfind(|value| value.key == key)
    }

    /// Every setting, in the order in which to apply them. This matters for options with two
    /// names, and for those that add up across layers, as `no-binary` does.
    pub fn iter(&self) -> std::slice::Iter<'_, Value> {
        self.0.iter()
    }
}

impl Value {
    /// The value as a switch, if it is one of the words that pip takes for one.
    pub fn as_bool(&self) -> Option<bool> {
        match self.text.to_lowercase().as_str() {
            "y" | "yes" | "t" | "true" | "on" | "1" => Some(true),
            "n" | "no" | "f" | "false" | "off" | "0" => Some(false),
            _ => None,
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File { path, line } => write!(f, "line {line} of {}", path.display()),
            Self::Variable(name) => write!(f, "the variable {name}"),
        }
    }
}
