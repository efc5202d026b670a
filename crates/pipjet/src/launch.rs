//! From the process's arguments to a command that runs, and from its result to an exit status.

use std::{ffi::OsString, path::PathBuf};

use clap::{ArgMatches, FromArgMatches};
use pipjet_config::{Config, ConfigIsolation, ConfigOrigin, ConfigSources, EnvVars};
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::Listing;
use pipjet_ui::{StatusStream, Ui, UiSettings};

use crate::{
    BAD_USAGE, INVALID_SETTING,
    commands::{self, Entry, Subject},
    completion, help,
    invocation::{Invocation, ResultFile, Target},
    options::{self, General},
    parsing::{self, Flag, Split, Stop, UsageError},
};

/// pip's exit statuses for a command line, and for a setting, that cannot be read.
const USAGE_STATUS: u8 = 2;
const SETTING_STATUS: u8 = 3;

/// Why no command runs.
enum Halt {
    Show(String),
    Usage(Option<&'static Entry>, UsageError),
    Failure(Diagnostic),
}

pub(crate) fn launch() -> u8 {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let line: Vec<_> = arguments.iter().map(|it| it.to_string_lossy().into_owned()).collect();
    let halt = match prepare(&arguments, &line) {
        Ok((entry, invocation)) => return invocation.run(entry),
        Err(halt) => halt,
    };
    let ui = Ui::new(UiSettings::from_env_vars(|name| std::env::var_os(name)));
    let failure = match halt {
        Halt::Show(text) => {
            ui.print(&text);
            None
        }
        Halt::Usage(entry, error) => {
            ui.eprint(&help::complaint(entry, &error));
            let failure = Diagnostic::new(BAD_USAGE, pipjet_metadata::redact(&error.message));
            Some(
                error
                    .hint
                    .into_iter()
                    .fold(failure, Diagnostic::hint)
                    .with_exit_status(USAGE_STATUS),
            )
        }
        Halt::Failure(diagnostic) => {
            ui.finish(Some(&diagnostic));
            Some(diagnostic)
        }
    };
    let status = failure.as_ref().map_or(0, Diagnostic::exit_status);
    match result_file(&line).map(|path| ResultFile::new(&path).write(status, failure.as_ref())) {
        Some(Err(error)) => {
            ui.finish(Some(&error.into()));
            status.max(1)
        }
        _ => status,
    }
}

/// The value of `--result-file` in a line that may be wrong further on.
fn result_file(line: &[String]) -> Option<PathBuf> {
    let mut split = Split::of_readable(&commands::general(), line, Stop::AtFirstWord);
    if let Some((name, rest)) = split.words.split_first()
        && let Ok(entry) = commands::find(name)
    {
        split.flags.extend(Split::of_readable(&entry.definition(), rest, entry.options_stop).flags);
    }
    let flag = split.flags.into_iter().rfind(|flag| flag.name == "result-file")?;
    options::path(&flag.value?).ok()
}

/// `line` is `arguments` as text.
fn prepare(arguments: &[OsString], line: &[String]) -> Result<(&'static Entry, Invocation), Halt> {
    let variables = EnvVars::from_process();
    let installed = || {
        let context = bare(&[], &variables).ok()?.context().ok()?;
        Listing { local_only: true, ..Listing::default() }.names(&context).ok()
    };
    if let Some(candidates) = completion::answer(&variables, || installed().unwrap_or_default()) {
        return Err(Halt::Show(candidates));
    }
    let (entry, line) = choose_command(line.into(), &variables)?;
    let mut options = Options::split(entry, &line)?;
    check_encoding(arguments, &options)?;

    // The options say which Python is meant, and that Python may have a pip.conf of its own.
    let settings = options.settings(&variables, None)?;
    let (mut general, mut matches) = options.parse(&settings)?;
    let mut target = Target::find((entry.subject)(&matches), &general, &variables);
    let with_site = options.settings(&variables, target.prefix())?;
    if with_site != settings {
        (general, matches) = options.parse(&with_site)?;
        target.reconsider_cache(&general, &variables);
    }
    let status_stream =
        if entry.keeps_stdout { StatusStream::Stderr } else { StatusStream::Stdout };
    let invocation = Invocation::new(general, matches, variables, target, status_stream);
    Ok((entry, invocation.configured_with(with_site.into_iter().map(|(flag, _)| flag).collect())))
}

/// Only what is passed on to another command as it came may be other than text.
fn check_encoding(arguments: &[OsString], options: &Options) -> Result<(), Halt> {
    let passed_on = match options.entry.options_stop {
        Stop::AtFirstWord => options.typed.words.len().saturating_sub(1),
        Stop::AtEnd => 0,
    };
    let odd = arguments[..arguments.len() - passed_on].iter().find(|it| it.to_str().is_none());
    odd.map_or(Ok(()), |argument| {
        let message = format!("the argument {} is not valid UTF-8", argument.display());
        Err(Halt::Usage(None, UsageError::new(message)))
    })
}

/// Takes the command's name out of `line`. General options may stand before it.
fn choose_command(
    mut line: Vec<String>,
    variables: &EnvVars,
) -> Result<(&'static Entry, Vec<String>), Halt> {
    let before = Split::of(&commands::general(), &line, Stop::AtFirstWord)
        .map_err(|error| Halt::Usage(None, error))?;
    if before.has("version") {
        if !help::stands_in_for_pip(variables) {
            return Err(Halt::Show(help::version()));
        }
        let interpreter = bare(&before.flags, variables)?.target.interpreter();
        return Err(
            interpreter.map_or_else(Halt::Failure, |it| Halt::Show(help::version_as_pip(&it)))
        );
    }
    let Some(name) = before.words.first().filter(|_| !before.has("help")) else {
        return Err(Halt::Show(help::overview()));
    };
    let entry = commands::find(name).map_err(Halt::Failure)?;
    line.remove(line.len() - before.words.len());
    Ok((entry, line))
}

/// An invocation without a command, for answers that need only the Python. It creates no venv.
fn bare(flags: &[Flag], variables: &EnvVars) -> Result<Invocation, Halt> {
    let flags = flags.iter().filter(|flag| flag.name != "environment");
    let (general, matches) =
        parse(&mut commands::general(), flags, &[]).map_err(|error| Halt::Usage(None, error))?;
    let target = Target::find(Subject::Environment, &general, variables);
    Ok(Invocation::new(general, matches, variables.clone(), target, StatusStream::Stdout))
}

fn parse<'a>(
    command: &mut clap::Command,
    flags: impl Iterator<Item = &'a Flag>,
    words: &[String],
) -> Result<(General, ArgMatches), UsageError> {
    let matches = parsing::check(command, flags, words)?;
    let general =
        General::from_arg_matches(&matches).map_err(|it| UsageError::new(it.to_string()))?;
    Ok((general, matches))
}

/// One command's declarations, and what the user typed for it.
struct Options {
    entry: &'static Entry,
    command: clap::Command,
    typed: Split,
}

impl Options {
    fn split(entry: &'static Entry, line: &[String]) -> Result<Self, Halt> {
        let command = entry.definition();
        let typed = Split::of(&command, line, entry.options_stop)
            .map_err(|error| Halt::Usage(Some(entry), error))?;
        if typed.has("help") {
            return Err(Halt::Show(help::command(entry)));
        }
        Ok(Self { entry, command, typed })
    }

    /// The flags that files and variables stand for, each with the place where it is set.
    fn settings(
        &self,
        variables: &EnvVars,
        prefix: Option<&std::path::Path>,
    ) -> Result<Vec<(Flag, ConfigOrigin)>, Halt> {
        let isolation = if self.typed.has("isolated") {
            ConfigIsolation::Isolated
        } else {
            ConfigIsolation::Off
        };
        let config = Config::load(ConfigSources { env_vars: variables, prefix, isolation })
            .map_err(|error| Halt::Failure(error.into()))?;
        let values = config.values_for(self.entry.section);
        let flags = parsing::flags_from_settings(&self.command, &values)
            .map_err(|error| Halt::Usage(Some(self.entry), error))?;
        Ok(flags.into_iter().map(|(flag, value)| (flag, value.origin.clone())).collect())
    }

    fn parse(&mut self, settings: &[(Flag, ConfigOrigin)]) -> Result<(General, ArgMatches), Halt> {
        let flags = settings.iter().map(|(flag, _)| flag).chain(&self.typed.flags);
        parse(&mut self.command, flags, &self.typed.words)
            .map_err(|error| self.blame(settings).unwrap_or(Halt::Usage(Some(self.entry), error)))
    }

    /// Checks each setting alone, to say where a bad value was set.
    fn blame(&mut self, settings: &[(Flag, ConfigOrigin)]) -> Option<Halt> {
        settings.iter().filter(|(flag, _)| flag.value.is_some()).find_map(|(flag, source)| {
            let error = parsing::check(&mut self.command, [flag], &[]).err()?;
            let reason = error.message.replacen("option --", "option ", 1);
            let message = format!("An error occurred during configuration: {reason}");
            let diagnostic = Diagnostic::new(INVALID_SETTING, pipjet_metadata::redact(&message))
                .cause(format!("It is set by {source}."));
            Some(Halt::Failure(diagnostic.with_exit_status(SETTING_STATUS)))
        })
    }
}
