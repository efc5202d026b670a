//! Splits arguments into options, values and positional arguments as Python's `optparse` does.
//!
//! pip parses both its command line and the options in requirements files with `optparse`, where:
//!
//! - a long option may be abbreviated to any unambiguous prefix;
//! - a value is either attached (`--name=value`, `-nvalue`) or the next argument, even if that
//!   starts with `-`;
//! - short options may be grouped (`-qU`);
//! - `--` ends the options.
//!
//! This crate knows no particular option and validates no value. The caller describes its options
//! with an [`OptionTable`], and reads [`Argument`]s from a [`Parser`].

use std::{fmt, slice};

/// The options that a [`Parser`] recognises.
pub trait OptionTable {
    /// The caller's identifier for an option.
    type Option: Copy;

    /// Whether long options match in any ASCII case, which `optparse` does not allow. The table's
    /// names must then be in lower case.
    const IGNORES_CASE: bool = false;

    /// Every long name without its `--`, with its option. An option may have several names.
    fn long_names(&self) -> impl Iterator<Item = (&str, Self::Option)>;

    /// The option that `-letter` names, if any.
    fn short(&self, letter: char) -> Option<Self::Option>;

    /// Whether `option` takes a value.
    fn takes_value(&self, option: Self::Option) -> bool;

    /// Whether `option` may be abbreviated. An option that may not is matched only by its full
    /// name, and never makes a prefix of another option ambiguous.
    fn allows_prefix(&self, option: Self::Option) -> bool;
}

/// One option with its value, or one positional argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Argument<'a, O> {
    /// An option of the table.
    Option {
        /// The table's identifier for the option.
        option: O,
        /// The name that matched, for error messages.
        name: OptionName<'a>,
        /// The value, which is present exactly when the option takes one.
        value: Option<&'a str>,
    },
    /// An argument that is neither an option nor an option's value. A lone `-` is positional.
    Positional(&'a str),
}

/// The name of an option. It displays with its dashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionName<'a> {
    /// The full long name, even if the user abbreviated it.
    Long(&'a str),
    /// The letter of a short option.
    Short(char),
}

/// An invalid option. The messages are those of `optparse`, and names include their dashes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("no such option: {0}")]
    NoSuchOption(String),
    #[error("ambiguous option: {prefix} ({}?)", matches.join(", "))]
    Ambiguous { prefix: String, matches: Vec<String> },
    #[error("{0} option requires 1 argument")]
    MissingValue(String),
    #[error("{0} option does not take a value")]
    UnexpectedValue(String),
}

/// Reads arguments one at a time, so that the caller can keep those before an error, or stop
/// parsing options at a positional argument.
pub struct Parser<'a, T> {
    table: &'a T,
    arguments: slice::Iter<'a, String>,
    /// The unread letters of a group of short options, such as `U` after the `q` of `-qU`.
    short_group: &'a str,
    options_ended: bool,
}

impl<'a, T: OptionTable> Parser<'a, T> {
    /// Creates a parser for `arguments`, which do not include the program's name.
    pub fn new(table: &'a T, arguments: &'a [String]) -> Self {
        Self { table, arguments: arguments.iter(), short_group: "", options_ended: false }
    }

    /// Returns the next option or positional argument, or `None` at the end.
    pub fn next_argument(&mut self) -> Result<Option<Argument<'a, T::Option>>, Error> {
        loop {
            let mut letters = self.short_group.chars();
            if let Some(letter) = letters.next() {
                self.short_group = letters.as_str();
                return self.short_option(letter).map(Some);
            }
            let Some(argument) = self.arguments.next() else { return Ok(None) };
            if self.options_ended || argument == "-" || !argument.starts_with('-') {
                return Ok(Some(Argument::Positional(argument)));
            }
            match argument.strip_prefix("--") {
                Some("") => self.end_options(),
                Some(text) => return self.long_option(text).map(Some),
                None => self.short_group = &argument[1..],
            }
        }
    }

    /// Treats all remaining arguments as positional, as `--` does.
    pub fn end_options(&mut self) {
        self.options_ended = true;
    }

    /// Whether `--` has been read, or [`Self::end_options`] has been called.
    pub fn options_ended(&self) -> bool {
        self.options_ended
    }

    fn short_option(&mut self, letter: char) -> Result<Argument<'a, T::Option>, Error> {
        let name = OptionName::Short(letter);
        let option =
            self.table.short(letter).ok_or_else(|| Error::NoSuchOption(name.to_string()))?;
        // An option that takes a value ends the group, and any remaining letters are that value.
        let has_attached = self.table.takes_value(option) && !self.short_group.is_empty();
        let attached = has_attached.then(|| std::mem::take(&mut self.short_group));
        self.with_value(option, name, attached)
    }

    fn long_option(&mut self, text: &'a str) -> Result<Argument<'a, T::Option>, Error> {
        let (typed, attached) =
            text.split_once('=').map_or((text, None), |(typed, value)| (typed, Some(value)));
        let (name, option) = self.find_long(typed)?;
        self.with_value(option, OptionName::Long(name), attached)
    }

    /// Finds the long name that equals `typed`, or else the only one that starts with it.
    fn find_long(&self, typed: &str) -> Result<(&'a str, T::Option), Error> {
        let prefix = if T::IGNORES_CASE { &typed.to_ascii_lowercase() } else { typed };
        if let Some(exact) = self.table.long_names().find(|(name, _)| *name == prefix) {
            return Ok(exact);
        }
        let matches: Vec<_> = (self.table.long_names())
            .filter(|&(name, option)| name.starts_with(prefix) && self.table.allows_prefix(option))
            .collect();
        match matches[..] {
            [only] => Ok(only),
            [] => Err(Error::NoSuchOption(format!("--{typed}"))),
            _ => {
                let mut matches: Vec<_> =
                    matches.iter().map(|(name, _)| format!("--{name}")).collect();
                matches.sort();
                Err(Error::Ambiguous { prefix: format!("--{typed}"), matches })
            }
        }
    }

    fn with_value(
        &mut self,
        option: T::Option,
        name: OptionName<'a>,
        attached: Option<&'a str>,
    ) -> Result<Argument<'a, T::Option>, Error> {
        let value = match (self.table.takes_value(option), attached) {
            (true, None) => {
                let next = self.arguments.next().map(String::as_str);
                Some(next.ok_or_else(|| Error::MissingValue(name.to_string()))?)
            }
            (false, Some(_)) => return Err(Error::UnexpectedValue(name.to_string())),
            _ => attached,
        };
        Ok(Argument::Option { option, name, value })
    }
}

impl fmt::Display for OptionName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Long(name) => write!(f, "--{name}"),
            Self::Short(letter) => write!(f, "-{letter}"),
        }
    }
}

#[cfg(test)]
mod tests;
