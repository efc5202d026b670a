//! Splits a command line as Python's `optparse` does, so that pip's command lines keep working.
//!
//! clap declares the options and checks their values, but its own splitting differs from pip's:
//! there, a value may start with `-`, and a long option may be any unambiguous prefix.

use clap::{Arg, Command};

use super::UsageError;
use crate::options::is_ours;

/// One option, under its full long name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Flag {
    pub(crate) name: String,
    pub(crate) value: Option<String>,
}

/// A command line, taken apart.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Split {
    pub(crate) flags: Vec<Flag>,
    pub(crate) words: Vec<String>,
}

/// What ends the options, besides `--`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    AtFirstWord,
    AtEnd,
}

impl Flag {
    pub(crate) fn new(option: &Arg, value: Option<String>) -> Self {
        Self { name: option.get_long().unwrap_or_default().into(), value }
    }

    /// The one spelling that clap cannot misread.
    pub(crate) fn to_argument(&self) -> String {
        match &self.value {
            Some(value) => format!("--{}={value}", self.name),
            None => format!("--{}", self.name),
        }
    }
}

impl Split {
    pub(crate) fn of(command: &Command, line: &[String], stop: Stop) -> Result<Self, UsageError> {
        let mut split = Self::default();
        split.read(command, line, stop).map(|()| split)
    }

    /// The part of `line` before any mistake.
    pub(crate) fn of_readable(command: &Command, line: &[String], stop: Stop) -> Self {
        let mut split = Self::default();
        let _ = split.read(command, line, stop);
        split
    }

    fn read(&mut self, command: &Command, line: &[String], stop: Stop) -> Result<(), UsageError> {
        let rest = &mut line.iter();
        while let Some(argument) = rest.next() {
            if argument == "--" {
                break;
            } else if let Some(long) = argument.strip_prefix("--") {
                self.flags.push(long_flag(command, long, rest)?);
            } else if let Some(letters) = argument.strip_prefix('-').filter(|it| !it.is_empty()) {
                self.flags.extend(short_flags(command, letters, rest)?);
            } else {
                self.words.push(argument.clone());
                if stop == Stop::AtFirstWord {
                    break;
                }
            }
        }
        self.words.extend(rest.cloned());
        Ok(())
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.flags.iter().any(|flag| flag.name == name)
    }
}

type Rest<'a> = std::slice::Iter<'a, String>;

fn long_flag(command: &Command, text: &str, rest: &mut Rest<'_>) -> Result<Flag, UsageError> {
    let (typed, attached) = text.split_once('=').map_or((text, None), |(a, b)| (a, Some(b)));
    let (name, option) = find_long(command, typed)?;
    let value = match (takes_value(option), attached) {
        (true, Some(value)) => Some(value.into()),
        (true, None) => Some(next_value(&format!("--{name}"), rest)?),
        (false, None) => None,
        (false, Some(_)) => {
            return Err(UsageError::new(format!("--{name} option does not take a value")));
        }
    };
    Ok(Flag::new(option, value))
}

fn short_flags(
    command: &Command,
    letters: &str,
    rest: &mut Rest<'_>,
) -> Result<Vec<Flag>, UsageError> {
    let mut flags = Vec::new();
    for (position, letter) in letters.char_indices() {
        let option = command.get_arguments().find(|option| option.get_short() == Some(letter));
        let option = option.ok_or_else(|| UsageError::new(format!("no such option: -{letter}")))?;
        if !takes_value(option) {
            flags.push(Flag::new(option, None));
            continue;
        }
        let value = match &letters[position + letter.len_utf8()..] {
            "" => next_value(&format!("-{letter}"), rest)?,
            attached => attached.into(),
        };
        flags.push(Flag::new(option, Some(value)));
        break;
    }
    Ok(flags)
}

fn next_value(option: &str, rest: &mut Rest<'_>) -> Result<String, UsageError> {
    let missing = || UsageError::new(format!("{option} option requires 1 argument"));
    rest.next().cloned().ok_or_else(missing)
}

/// Prefixes match pip's options alone, so that adding one of ours never makes a prefix ambiguous.
fn find_long<'a>(command: &'a Command, typed: &str) -> Result<(&'a str, &'a Arg), UsageError> {
    if let Some(exact) = long_names(command).find(|(name, _)| *name == typed) {
        return Ok(exact);
    }
    let mut matches: Vec<_> = long_names(command)
        .filter(|(name, option)| name.starts_with(typed) && !is_ours(option))
        .collect();
    matches.sort_by_key(|(name, _)| *name);
    match matches[..] {
        [only] => Ok(only),
        [] => {
            let names = long_names(command).map(|(name, _)| name);
            let hint = super::closest(typed, names).map(|name| format!("Did you mean --{name}?"));
            Err(UsageError { message: format!("no such option: --{typed}"), hint })
        }
        _ => {
            let names: Vec<_> = matches.iter().map(|(name, _)| format!("--{name}")).collect();
            Err(UsageError::new(format!("ambiguous option: --{typed} ({}?)", names.join(", "))))
        }
    }
}

/// Every long spelling of every option.
pub(crate) fn long_names(command: &Command) -> impl Iterator<Item = (&str, &Arg)> {
    command.get_arguments().flat_map(|option| {
        let names =
            option.get_long().into_iter().chain(option.get_all_aliases().unwrap_or_default());
        names.map(move |name| (name, option))
    })
}

pub(crate) fn takes_value(option: &Arg) -> bool {
    option.get_action().takes_values()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(line: &str) -> Result<Vec<String>, String> {
        let command = crate::commands::find("install").unwrap().definition();
        let line: Vec<_> = line.split(' ').map(String::from).collect();
        let split = Split::of(&command, &line, Stop::AtEnd).map_err(|error| error.message)?;
        Ok(split.flags.iter().map(Flag::to_argument).chain(split.words).collect())
    }

    #[test]
    fn short_options_cluster_and_take_what_follows() {
        assert_eq!(
            split("a -qUr -x.txt -e. b").unwrap(),
            ["--quiet", "--upgrade", "--requirement=-x.txt", "--editable=.", "a", "b"]
        );
    }

    #[test]
    fn our_options_do_not_spoil_a_prefix_of_pips() {
        let flags = split("--index U --only-b=a").unwrap();
        assert_eq!(flags, ["--index-url=U", "--only-binary=a"]);
        assert_eq!(split("--link-m=copy").unwrap_err(), "no such option: --link-m");
    }

    #[test]
    fn mistakes_are_worded_as_in_pip() {
        assert_eq!(split("-r").unwrap_err(), "-r option requires 1 argument");
        assert_eq!(split("--pre=1").unwrap_err(), "--pre option does not take a value");
        assert_eq!(
            split("--upg").unwrap_err(),
            "ambiguous option: --upg (--upgrade, --upgrade-strategy?)"
        );
    }
}
