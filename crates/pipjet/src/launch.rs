//! From the process's arguments to a command that runs, and from its result to an exit status.

use clap::{ArgMatches, FromArgMatches};
use pipjet_config::{Config, Isolation, Search, Variables};
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::Listing;
use pipjet_ui::{Settings, Ui};

use crate::{
    INVALID_SETTING,
    commands::{self, Entry},
    completion, help,
    invocation::{Invocation, Target},
    options::General,
    parsing::{self, Flag, Split, Stop, UsageError},
};

/// pip's exit statuses for a command line, and for a setting, that cannot be read.
const BAD_USAGE: u8 = 2;
const BAD_SETTING: u8 = 3;

/// Why no command runs.
enum Halt {
    Show(String),
    Usage(Option<&'static Entry>, UsageError),
    Failure(Diagnostic),
}

pub(crate) fn launch() -> u8 {
    let halt = match prepare() {
        Ok((entry, invocation)) => return invocation.run(entry),
        Err(halt) => halt,
    };
    let ui = Ui::new(Settings::from_variables(|name| std::env::var_os(name)));
    match halt {
        Halt::Show(text) => {
            ui.print(&text);
            0
        }
        Halt::Usage(entry, error) => {
            ui.eprint(&help::complaint(entry, &error));
            BAD_USAGE
        }
        Halt::Failure(diagnostic) => {
            ui.finish(Some(&diagnostic));
            diagnostic.exit_status()
        }
    }
}

fn prepare() -> Result<(&'static Entry, Invocation), Halt> {
    let variables = Variables::from_process();
    let installed = || {
        let context = bare(&[], &variables).ok()?.context().ok()?;
        Listing { local_only: true, ..Listing::default() }.names(&context).ok()
    };
    if let Some(candidates) = completion::answer(&variables, || installed().unwrap_or_default()) {
        return Err(Halt::Show(candidates));
    }
    let line = arguments().map_err(|error| Halt::Usage(None, error))?;
    let (entry, line) = choose_command(line, &variables)?;
    let mut options = Options::split(entry, &line)?;

    // The options say which Python is meant, and that Python may have a pip.conf of its own.
    let settings = options.settings(&variables, None)?;
    let (mut general, mut matches) = options.parse(&settings)?;
    let mut target = Target::find(&general, &variables);
    let with_site = options.settings(&variables, target.prefix())?;
    if with_site != settings {
        (general, matches) = options.parse(&with_site)?;
        target.reconsider_cache(&general, &variables);
    }
    Ok((entry, Invocation::new(general, matches, variables, target)))
}

fn arguments() -> Result<Vec<String>, UsageError> {
    let arguments = std::env::args_os().skip(1).map(std::ffi::OsString::into_string);
    arguments.collect::<Result<_, _>>().map_err(|argument| {
        UsageError::new(format!("the argument {} is not valid UTF-8", argument.display()))
    })
}

/// Takes the command's name out of `line`. General options may stand before it.
fn choose_command(
    mut line: Vec<String>,
    variables: &Variables,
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
fn bare(flags: &[Flag], variables: &Variables) -> Result<Invocation, Halt> {
    let flags = flags.iter().filter(|flag| flag.name != "environment");
    let (general, matches) =
        parse(&mut commands::general(), flags, &[]).map_err(|error| Halt::Usage(None, error))?;
    let target = Target::find(&general, variables);
    Ok(Invocation::new(general, matches, variables.clone(), target))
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
        let typed = Split::of(&command, line, Stop::AtEnd)
            .map_err(|error| Halt::Usage(Some(entry), error))?;
        if typed.has("help") {
            return Err(Halt::Show(help::command(entry)));
        }
        Ok(Self { entry, command, typed })
    }

    /// The flags that files and variables stand for. Each is checked alone, to say where a bad
    /// value was set.
    fn settings(
        &mut self,
        variables: &Variables,
        prefix: Option<&std::path::Path>,
    ) -> Result<Vec<Flag>, Halt> {
        let isolation =
            if self.typed.has("isolated") { Isolation::Isolated } else { Isolation::Off };
        let config = Config::load(Search { variables, prefix, isolation })
            .map_err(|error| Halt::Failure(error.into()))?;
        let values = config.values_for(self.entry.name);
        let flags = parsing::flags_from_settings(&self.command, &values)
            .map_err(|error| Halt::Usage(Some(self.entry), error))?;
        for (flag, value) in flags.iter().filter(|(flag, _)| flag.value.is_some()) {
            parsing::check(&mut self.command, [flag], &[]).map_err(|error| {
                let reason = error.message.replacen("option --", "option ", 1);
                let message = format!("An error occurred during configuration: {reason}");
                let diagnostic =
                    Diagnostic::new(INVALID_SETTING, pipjet_metadata::redact(&message))
                        .cause(format!("It is set by {}.", value.source));
                Halt::Failure(diagnostic.exiting_with(BAD_SETTING))
            })?;
        }
        Ok(flags.into_iter().map(|(flag, _)| flag).collect())
    }

    fn parse(&mut self, settings: &[Flag]) -> Result<(General, ArgMatches), Halt> {
        let flags = settings.iter().chain(&self.typed.flags);
        parse(&mut self.command, flags, &self.typed.words)
            .map_err(|error| Halt::Usage(Some(self.entry), error))
    }
}
