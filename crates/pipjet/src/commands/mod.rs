//! The commands. Each declares its options, turns them into a typed request and makes one call.

mod download;
mod freeze;
mod help;
mod install;
mod uninstall;
mod wheel;

use clap::{Args, Command, FromArgMatches};
use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};

use crate::{UNKNOWN_COMMAND, invocation::Invocation, options::General, parsing::closest};

/// Every command, in the order that the help lists them.
pub(crate) static COMMANDS: &[Entry] = &[
    Entry::of::<install::Install>(),
    Entry::of::<download::Download>(),
    Entry::of::<uninstall::Uninstall>(),
    Entry::of::<freeze::Freeze>(),
    Entry::of::<wheel::Wheel>(),
    Entry::of::<help::Help>(),
];

/// The options of one command, and what it does with them.
pub(super) trait Run: Args + FromArgMatches {
    const NAME: &str;
    const ABOUT: &str;
    /// What follows `[options]` in each form of the command.
    const USAGE: &[&str];

    fn run(self, invocation: &Invocation) -> Outcome;
}

/// How a command ended.
pub(crate) type Outcome = Result<(), Diagnostic>;

/// A command, before its options are read. Only the chosen one is ever declared to clap.
pub(crate) struct Entry {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) usage: &'static [&'static str],
    pub(crate) run: fn(&Invocation) -> Outcome,
    declare: fn(Command) -> Command,
}

impl Entry {
    const fn of<C: Run>() -> Self {
        Self {
            name: C::NAME,
            about: C::ABOUT,
            usage: C::USAGE,
            declare: C::augment_args,
            run: |invocation| match C::from_arg_matches(&invocation.matches) {
                Ok(options) => options.run(invocation),
                Err(error) => Err(Diagnostic::from_error(INTERNAL_ERROR, &error)),
            },
        }
    }

    /// Its own options, then the general ones.
    pub(crate) fn definition(&self) -> Command {
        General::augment_args((self.declare)(blank(self.name)))
    }
}

/// The options that may stand before a command's name.
pub(crate) fn general() -> Command {
    General::augment_args(blank("pipjet"))
}

pub(crate) fn find(name: &str) -> Result<&'static Entry, Diagnostic> {
    COMMANDS.iter().find(|entry| entry.name == name).ok_or_else(|| {
        let guess = closest(name, COMMANDS.iter().map(|entry| entry.name));
        let guess =
            guess.map(|guess| format!(" - maybe you meant \"{guess}\"")).unwrap_or_default();
        Diagnostic::new(UNKNOWN_COMMAND, format!("unknown command \"{name}\"{guess}"))
    })
}

fn blank(name: &'static str) -> Command {
    Command::new(name)
        .no_binary_name(true)
        .args_override_self(true)
        .disable_help_flag(true)
        .disable_version_flag(true)
        .max_term_width(100)
}
