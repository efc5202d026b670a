//! The commands. Each declares its options, turns them into a typed request and makes one call.

mod add;
mod bundle;
mod cache;
mod check;
mod check_wheels;
mod completion;
mod config;
mod debug;
mod download;
mod freeze;
mod hash;
mod help;
mod index;
mod init;
mod inspect;
mod install;
mod list;
mod lock;
mod provide;
mod remove;
mod run;
mod search;
mod shim;
mod show;
mod sync;
mod tree;
mod uninstall;
mod verify;
mod wheel;
mod why;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};

use crate::{
    BAD_ARGUMENTS, UNKNOWN_COMMAND,
    invocation::Invocation,
    options::General,
    parsing::{Stop, closest},
};

/// Every command, in the order that the help lists them.
pub(crate) static COMMANDS: &[Entry] = &[
    Entry::of::<install::Install>(),
    Entry::of::<lock::Lock>(),
    Entry::of::<download::Download>(),
    Entry::of::<uninstall::Uninstall>(),
    Entry::of::<freeze::Freeze>(),
    Entry::of::<inspect::Inspect>(),
    Entry::of::<list::List>(),
    Entry::of::<show::Show>(),
    Entry::of::<check::Check>(),
    Entry::of::<config::Config>(),
    Entry::of::<search::Search>(),
    Entry::of::<cache::Cache>(),
    Entry::of::<index::IndexCommand>(),
    Entry::of::<wheel::Wheel>(),
    Entry::of::<hash::Hash>(),
    Entry::of::<completion::Completion>(),
    Entry::of::<debug::Debug>(),
    Entry::of::<sync::Sync>(),
    Entry::of::<why::Why>(),
    Entry::of::<tree::Tree>(),
    Entry::of::<verify::Verify>(),
    Entry::of::<check_wheels::CheckWheels>(),
    Entry::of::<bundle::Bundle>(),
    Entry::of::<run::RunCommand>(),
    Entry::of::<provide::Provide>(),
    Entry::of::<init::Init>(),
    Entry::of::<add::Add>(),
    Entry::of::<remove::Remove>(),
    Entry::of::<shim::Shim>(),
    Entry::of::<help::Help>(),
];

/// The options of one command, and what it does with them.
pub(super) trait Run: Args + FromArgMatches {
    const NAME: &str;
    const ABOUT: &str;
    /// What follows `[options]` in each form of the command.
    const USAGE: &[&str];
    const SUBJECT: Subject = Subject::Environment;
    /// The section of `pip.conf` that it reads besides `[global]`.
    const SECTION: &str = Self::NAME;
    /// Whether standard output is kept free of the account of the work.
    const KEEPS_STDOUT: bool = false;
    const OPTIONS_STOP: Stop = Stop::AtEnd;

    /// For a command whose options have a say in that.
    fn subject(_: &ArgMatches) -> Subject {
        Self::SUBJECT
    }

    fn run(self, invocation: &Invocation) -> Outcome;
}

/// What a Python is to a command.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    /// The environment that it works on, as with pip.
    Environment,
    /// The interpreter that other environments are made from.
    Base,
    /// The same, but chosen by its version.
    BaseByVersion,
}

/// How a command ended.
pub(crate) type Outcome = Result<(), Diagnostic>;

/// A command, before its options are read. Only the chosen one is ever declared to clap.
pub(crate) struct Entry {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) usage: &'static [&'static str],
    pub(crate) subject: fn(&ArgMatches) -> Subject,
    pub(crate) section: &'static str,
    pub(crate) keeps_stdout: bool,
    pub(crate) options_stop: Stop,
    pub(crate) run: fn(&Invocation) -> Outcome,
    declare: fn(Command) -> Command,
}

impl Entry {
    const fn of<C: Run>() -> Self {
        Self {
            name: C::NAME,
            about: C::ABOUT,
            usage: C::USAGE,
            subject: C::subject,
            section: C::SECTION,
            keeps_stdout: C::KEEPS_STDOUT,
            options_stop: C::OPTIONS_STOP,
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
    let version = Arg::new("version").short('V').long("version").action(ArgAction::SetTrue);
    General::augment_args(blank("pipjet")).arg(version.help("Show the version and exit"))
}

pub(crate) fn find(name: &str) -> Result<&'static Entry, Diagnostic> {
    COMMANDS.iter().find(|entry| entry.name == name).ok_or_else(|| {
        let guess = closest(name, COMMANDS.iter().map(|entry| entry.name));
        let guess =
            guess.map(|guess| format!(" - maybe you meant \"{guess}\"")).unwrap_or_default();
        let unknown =
            Diagnostic::new(UNKNOWN_COMMAND, format!("unknown command \"{name}\"{guess}"));
        match name {
            "i" => unknown.hint(
                "To install packages, use `pipjet install`. `pipjet add` adds them to a project.",
            ),
            "update" | "upgrade" => unknown.hint("To upgrade packages, use `pipjet install -U`."),
            "delete" | "rm" => unknown.hint(
                "To remove packages, use `pipjet uninstall`. `pipjet remove` takes them out of a project.",
            ),
            "pip" => unknown.hint("pipjet takes pip's commands directly, as in `pipjet install`."),
            "venv" => {
                unknown.hint("`pipjet install -E .venv` creates the environment as it installs.")
            }
            "version" => unknown.hint("Use `pipjet --version`."),
            _ => unknown,
        }
    })
}

/// The subcommands among the forms of a command, such as `get` in `get <name>`.
pub(crate) fn actions(usage: &[&'static str]) -> impl Iterator<Item = &'static str> {
    let first_words = usage.iter().filter_map(|form| form.split(' ').next());
    first_words.filter(|word| word.starts_with(char::is_alphabetic))
}

/// Splits `words` into a subcommand of `C` and its arguments.
fn action<C: Run>(words: &[String]) -> Result<(&str, &[String]), Diagnostic> {
    let mut known: Vec<_> = actions(C::USAGE).collect();
    match words.split_first() {
        Some((first, rest)) if known.contains(&first.as_str()) => Ok((first, rest)),
        typed => {
            known.sort_unstable();
            let error = bad_arguments(format!("Need an action ({}) to perform.", known.join(", ")));
            Err(match typed.and_then(|(first, _)| closest(first, known.into_iter())) {
                Some(guess) => error.hint(format!("Did you mean `pipjet {} {guess}`?", C::NAME)),
                None => error,
            })
        }
    }
}

fn bad_arguments(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(BAD_ARGUMENTS, message)
}

fn blank(name: &'static str) -> Command {
    Command::new(name)
        .no_binary_name(true)
        .args_override_self(true)
        .disable_help_flag(true)
        .disable_version_flag(true)
        .max_term_width(100)
}
