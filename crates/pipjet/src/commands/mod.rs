//! The commands. Each declares its options, converts them to a typed request, and makes one call
//! into `ops`.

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
pub(crate) mod help_text;
mod history;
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
mod undo;
mod uninstall;
mod verify;
mod wheel;
mod why;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};
use pipjet_options::GeneralArgs;

use crate::{
    BAD_ARGUMENTS, UNKNOWN_COMMAND,
    invocation::{CommandResult, Invocation, PythonRole},
    parsing::{Stop, closest},
};

/// Every command, in the order that the help lists them.
pub(crate) static COMMANDS: &[CommandSpec] = &[
    CommandSpec::of::<install::InstallCommand>(),
    CommandSpec::of::<lock::LockCommand>(),
    CommandSpec::of::<download::DownloadCommand>(),
    CommandSpec::of::<uninstall::UninstallCommand>(),
    CommandSpec::of::<freeze::FreezeCommand>(),
    CommandSpec::of::<inspect::InspectCommand>(),
    CommandSpec::of::<list::ListCommand>(),
    CommandSpec::of::<show::ShowCommand>(),
    CommandSpec::of::<check::CheckCommand>(),
    CommandSpec::of::<config::ConfigCommand>(),
    CommandSpec::of::<search::SearchCommand>(),
    CommandSpec::of::<cache::CacheCommand>(),
    CommandSpec::of::<index::IndexCommand>(),
    CommandSpec::of::<wheel::WheelCommand>(),
    CommandSpec::of::<hash::HashCommand>(),
    CommandSpec::of::<completion::CompletionCommand>(),
    CommandSpec::of::<debug::DebugCommand>(),
    CommandSpec::of::<sync::SyncCommand>(),
    CommandSpec::of::<history::HistoryCommand>(),
    CommandSpec::of::<undo::UndoCommand>(),
    CommandSpec::of::<why::WhyCommand>(),
    CommandSpec::of::<tree::TreeCommand>(),
    CommandSpec::of::<verify::VerifyCommand>(),
    CommandSpec::of::<check_wheels::CheckWheelsCommand>(),
    CommandSpec::of::<bundle::BundleCommand>(),
    CommandSpec::of::<run::RunCommand>(),
    CommandSpec::of::<provide::ProvideCommand>(),
    CommandSpec::of::<init::InitCommand>(),
    CommandSpec::of::<add::AddCommand>(),
    CommandSpec::of::<remove::RemoveCommand>(),
    CommandSpec::of::<shim::ShimCommand>(),
    CommandSpec::of::<help::HelpCommand>(),
];

/// A command: its options, and how to run it.
pub(super) trait CliCommand: Args + FromArgMatches {
    const NAME: &str;
    const ABOUT: &str;
    /// The text after `[options]` in each usage line.
    const USAGE: &[&str];
    const PYTHON_ROLE: PythonRole = PythonRole::Environment;
    /// The section of `pip.conf` that it reads besides `[global]`.
    const CONFIG_SECTION: &str = Self::NAME;
    /// Whether standard output is reserved for the result, so that status messages go to standard
    /// error.
    const RESERVES_STDOUT: bool = false;
    const OPTIONS_STOP: Stop = Stop::AtEnd;

    /// Override this if the role depends on the command's options.
    fn python_role(_: &ArgMatches) -> PythonRole {
        Self::PYTHON_ROLE
    }

    fn run(self, invocation: &Invocation) -> CommandResult;
}

/// A command's static description. Its options are declared to clap only if it is the one that
/// runs, which keeps start-up fast.
pub(crate) struct CommandSpec {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) usage: &'static [&'static str],
    pub(crate) python_role: fn(&ArgMatches) -> PythonRole,
    pub(crate) config_section: &'static str,
    pub(crate) reserves_stdout: bool,
    pub(crate) options_stop: Stop,
    pub(crate) run: fn(&Invocation) -> CommandResult,
    augment_args: fn(Command) -> Command,
}

impl CommandSpec {
    const fn of<C: CliCommand>() -> Self {
        Self {
            name: C::NAME,
            about: C::ABOUT,
            usage: C::USAGE,
            python_role: C::python_role,
            config_section: C::CONFIG_SECTION,
            reserves_stdout: C::RESERVES_STDOUT,
            options_stop: C::OPTIONS_STOP,
            augment_args: C::augment_args,
            run: |invocation| match C::from_arg_matches(&invocation.options.matches) {
                Ok(options) => options.run(invocation),
                Err(error) => Err(Diagnostic::from_error(INTERNAL_ERROR, &error)),
            },
        }
    }

    /// The clap definition of the command: its own options, then the general ones.
    pub(crate) fn definition(&self) -> Command {
        GeneralArgs::augment_args((self.augment_args)(base_command(self.name)))
    }
}

/// The options that may come before a command's name.
pub(crate) fn general() -> Command {
    let version = Arg::new("version").short('V').long("version").action(ArgAction::SetTrue);
    GeneralArgs::augment_args(base_command("pipjet")).arg(version.help("Show the version and exit"))
}

pub(crate) fn find(name: &str) -> Result<&'static CommandSpec, Diagnostic> {
    COMMANDS.iter().find(|spec| spec.name == name).ok_or_else(|| {
        let suggestion = closest(name, COMMANDS.iter().map(|spec| spec.name));
        let suggestion =
            suggestion.map(|it| format!(" - maybe you meant \"{it}\"")).unwrap_or_default();
        let unknown =
            Diagnostic::new(UNKNOWN_COMMAND, format!("unknown command \"{name}\"{suggestion}"));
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

/// The actions in a command's usage lines, such as `get` in `get <name>`.
pub(crate) fn actions(usage: &[&'static str]) -> impl Iterator<Item = &'static str> {
    let first_words = usage.iter().filter_map(|form| form.split(' ').next());
    first_words.filter(|word| word.starts_with(char::is_alphabetic))
}

/// Splits `words` into one of the actions of `C` and that action's arguments.
fn split_action<C: CliCommand>(words: &[String]) -> Result<(&str, &[String]), Diagnostic> {
    let mut known: Vec<_> = actions(C::USAGE).collect();
    match words.split_first() {
        Some((first, rest)) if known.contains(&first.as_str()) => Ok((first, rest)),
        typed => {
            known.sort_unstable();
            let error = bad_arguments(format!("Need an action ({}) to perform.", known.join(", ")));
            Err(match typed.and_then(|(first, _)| closest(first, known.into_iter())) {
                Some(suggestion) => {
                    error.hint(format!("Did you mean `pipjet {} {suggestion}`?", C::NAME))
                }
                None => error,
            })
        }
    }
}

fn bad_arguments(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(BAD_ARGUMENTS, message)
}

fn base_command(name: &'static str) -> Command {
    Command::new(name)
        .no_binary_name(true)
        .args_override_self(true)
        .disable_help_flag(true)
        .disable_version_flag(true)
        .max_term_width(100)
}
