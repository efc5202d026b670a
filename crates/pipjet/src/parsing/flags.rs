//! Splits a command line into clap's options by `optparse`'s rules, so that pip's command lines
//! keep working.
//!
//! clap declares the options and validates their values, but it splits arguments differently from
//! pip, where a value may start with `-` and a long option may be any unambiguous prefix.

use clap::{Arg, Command};
use pipjet_options::is_pipjet_option;
use pipjet_optparse::{Argument, OptionTable, Parser};

use super::UsageError;

/// One option, under its full long name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Flag {
    pub(crate) name: String,
    pub(crate) value: Option<String>,
    /// The name that the user gave it, with its dashes, if it is from the command line.
    pub(crate) typed_as: Option<String>,
}

/// A command line, split into options and positional arguments.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Split {
    pub(crate) flags: Vec<Flag>,
    pub(crate) words: Vec<String>,
}

/// Where option parsing stops, if no `--` comes first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    AtFirstWord,
    AtEnd,
}

impl Flag {
    pub(crate) fn new(option: &Arg, value: Option<String>) -> Self {
        Self { name: option.get_long().unwrap_or_default().into(), value, typed_as: None }
    }

    /// Formats the option as `--name=value`, the one form that clap parses correctly for any value.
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

    /// Splits `line` up to its first error.
    pub(crate) fn of_readable(command: &Command, line: &[String], stop: Stop) -> Self {
        let mut split = Self::default();
        let _ = split.read(command, line, stop);
        split
    }

    fn read(&mut self, command: &Command, line: &[String], stop: Stop) -> Result<(), UsageError> {
        let options = ClapOptions(command);
        let mut parser = Parser::new(&options, line);
        while let Some(argument) = parser.next_argument().map_err(|it| usage_error(command, it))? {
            match argument {
                Argument::Option { option, name, value } => {
                    let flag = Flag::new(option, value.map(String::from));
                    self.flags.push(Flag { typed_as: Some(name.to_string()), ..flag });
                }
                Argument::Positional(word) => {
                    self.words.push(word.into());
                    if stop == Stop::AtFirstWord {
                        parser.end_options();
                    }
                }
            }
        }
        Ok(())
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.flags.iter().any(|flag| flag.name == name)
    }
}

/// The options that clap declares for one command.
struct ClapOptions<'a>(&'a Command);

impl<'a> OptionTable for ClapOptions<'a> {
    type Option = &'a Arg;

    #[expect(clippy::map_identity, reason = "the closure shortens the lifetime of `name`")]
    fn long_names(&self) -> impl Iterator<Item = (&str, &'a Arg)> {
        long_names(self.0).map(|(name, option)| (name, option))
    }

    fn short(&self, letter: char) -> Option<&'a Arg> {
        self.0.get_arguments().find(|option| option.get_short() == Some(letter))
    }

    fn takes_value(&self, option: &Arg) -> bool {
        takes_value(option)
    }

    /// Only pip's options can be abbreviated, so that adding one to pipjet never makes a prefix
    /// ambiguous.
    fn allows_prefix(&self, option: &Arg) -> bool {
        !is_pipjet_option(option)
    }
}

/// Converts `error`, and suggests the closest name for an unknown long option.
fn usage_error(command: &Command, error: pipjet_optparse::Error) -> UsageError {
    let unknown = match &error {
        pipjet_optparse::Error::NoSuchOption(typed) => typed.strip_prefix("--"),
        _ => None,
    };
    let closest =
        unknown.and_then(|typed| super::closest(typed, long_names(command).map(|(name, _)| name)));
    UsageError {
        message: error.to_string(),
        hint: closest.map(|it| format!("Did you mean --{it}?")),
    }
}

/// Every long name of every option, including aliases.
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
    fn pipjets_options_do_not_make_pips_prefixes_ambiguous() {
        let flags = split("--index U --only-b=a").unwrap();
        assert_eq!(flags, ["--index-url=U", "--only-binary=a"]);
        assert_eq!(split("--link-m=copy").unwrap_err(), "no such option: --link-m");
    }

    #[test]
    fn errors_are_worded_as_in_pip() {
        assert_eq!(split("-r").unwrap_err(), "-r option requires 1 argument");
        assert_eq!(split("--pre=1").unwrap_err(), "--pre option does not take a value");
        assert_eq!(
            split("--upg").unwrap_err(),
            "ambiguous option: --upg (--upgrade, --upgrade-strategy?)"
        );
    }
}
