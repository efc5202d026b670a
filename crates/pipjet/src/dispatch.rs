//! Parses the process's arguments and configuration, runs the command, and returns its exit status.

use std::path::PathBuf;

use clap::FromArgMatches;
use pipjet_config::{Config, ConfigIsolation, ConfigOrigin, ConfigSources, EnvVars};
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::InstalledFilter;
use pipjet_options::{GeneralArgs, ParsedOptions, parse_path};
use pipjet_platform::os_text;
use pipjet_ui::{StatusStream, Ui, UiSettings};

use crate::{
    BAD_USAGE, INVALID_SETTING,
    commands::{self, CommandSpec, help_text},
    completion,
    invocation::{Invocation, PythonRole, ResultFile, TargetPython},
    parsing::{self, Flag, Split, Stop, UsageError},
    recorded_command::recorded_command,
    version,
};

/// pip's exit statuses for an invalid command line and for an invalid configuration value.
const USAGE_STATUS: u8 = 2;
const SETTING_STATUS: u8 = 3;

/// A reason to exit without running a command.
enum EarlyExit {
    Print(String),
    Usage(Option<&'static CommandSpec>, UsageError),
    Failure(Diagnostic),
}

pub(crate) fn run() -> u8 {
    let line =
        Vec::from_iter(std::env::args_os().skip(1).map(|it| os_text::escape(&it).into_owned()));
    let early_exit = match prepare(&line) {
        Ok((spec, invocation)) => {
            let role = (spec.python_role)(&invocation.options.matches);
            return invocation.run(spec.name, role, spec.run);
        }
        Err(early_exit) => early_exit,
    };
    let ui = Ui::new(UiSettings::from_env_vars(|name| std::env::var_os(name)));
    let failure = match early_exit {
        EarlyExit::Print(text) => {
            ui.print(&text);
            None
        }
        EarlyExit::Usage(spec, error) => {
            ui.eprint(&help_text::usage_error(spec, &error));
            let failure = Diagnostic::new(BAD_USAGE, pipjet_metadata::redact(&error.message));
            let failure = error.hint.into_iter().fold(failure, Diagnostic::hint);
            Some(failure.with_exit_status(USAGE_STATUS))
        }
        EarlyExit::Failure(diagnostic) => {
            ui.finish(Some(&diagnostic));
            Some(diagnostic)
        }
    };
    let status = failure.as_ref().map_or(0, Diagnostic::exit_status);
    match find_result_file(&line).map(|path| ResultFile::new(&path).write(status, failure.as_ref()))
    {
        Some(Err(error)) => {
            ui.finish(Some(&error.into()));
            status.max(1)
        }
        _ => status,
    }
}

/// The value of `--result-file`, even if the rest of the command line is invalid.
fn find_result_file(line: &[String]) -> Option<PathBuf> {
    let mut split = Split::of_readable(&commands::general(), line, Stop::AtFirstWord);
    if let Some((name, rest)) = split.words.split_first()
        && let Ok(spec) = commands::find(name)
    {
        split.flags.extend(Split::of_readable(&spec.definition(), rest, spec.options_stop).flags);
    }
    let flag = split.flags.into_iter().rfind(|flag| flag.name == "result-file")?;
    parse_path(&flag.value?).ok()
}

/// Selects the command and parses its options.
fn prepare(line: &[String]) -> Result<(&'static CommandSpec, Invocation), EarlyExit> {
    let env_vars = EnvVars::from_process();
    let installed = || {
        let context = without_command(&[], &env_vars).ok()?.context().ok()?;
        let local = InstalledFilter { local_only: true, ..InstalledFilter::default() };
        Some(local.read(&context).ok()?.iter().map(|it| it.name().to_string()).collect())
    };
    if let Some(candidates) = completion::candidates(&env_vars, || installed().unwrap_or_default())
    {
        return Err(EarlyExit::Print(candidates));
    }
    let (spec, line) = split_command(line.into(), &env_vars)?;
    let mut command_line = CommandLine::split(spec, &line)?;

    // The options select the target Python, whose own `pip.conf` can then change the options.
    let configured = command_line.configured_flags(&env_vars, None)?;
    let mut options = command_line.parse(&configured)?;
    let role = (spec.python_role)(&options.matches);
    let mut target = TargetPython::find(role, &options.general, &env_vars);
    let with_site = command_line.configured_flags(&env_vars, target.prefix())?;
    if with_site != configured {
        options = command_line.parse(&with_site)?;
        target.refresh_cache_dir(&options.general, &env_vars);
    }
    options.install_config_settings = std::mem::take(&mut command_line.install_config_settings);
    let status_stream =
        if spec.reserves_stdout { StatusStream::Stderr } else { StatusStream::Stdout };
    let mut invocation = Invocation::new(options, env_vars, target, status_stream);
    invocation.recorded_command = Some(recorded_command(spec.name, &command_line.typed).into());
    Ok((spec, invocation))
}

/// Finds the command's name in `line`, and removes it. General options may come before it.
fn split_command(
    mut line: Vec<String>,
    env_vars: &EnvVars,
) -> Result<(&'static CommandSpec, Vec<String>), EarlyExit> {
    let before = Split::of(&commands::general(), &line, Stop::AtFirstWord)
        .map_err(|error| EarlyExit::Usage(None, error))?;
    if before.has("version") {
        if !version::is_invoked_as_pip(env_vars) {
            return Err(EarlyExit::Print(version::pipjet_version()));
        }
        let interpreter = without_command(&before.flags, env_vars)?.target.interpreter();
        return Err(interpreter
            .map_or_else(EarlyExit::Failure, |it| EarlyExit::Print(version::pip_version(&it))));
    }
    let Some(name) = before.words.first().filter(|_| !before.has("help")) else {
        return Err(EarlyExit::Print(help_text::overview()));
    };
    let spec = commands::find(name).map_err(EarlyExit::Failure)?;
    line.remove(line.len() - before.words.len());
    Ok((spec, line))
}

/// An invocation for `--version` and completion, which need only the target Python. It ignores
/// `-E`, so that no venv is created.
fn without_command(flags: &[Flag], env_vars: &EnvVars) -> Result<Invocation, EarlyExit> {
    let flags = flags.iter().filter(|flag| flag.name != "environment");
    let options = parse(&mut commands::general(), flags, &[])
        .map_err(|error| EarlyExit::Usage(None, error))?;
    let target = TargetPython::find(PythonRole::Environment, &options.general, env_vars);
    Ok(Invocation::new(options, env_vars.clone(), target, StatusStream::Stdout))
}

fn parse<'a>(
    command: &mut clap::Command,
    flags: impl Iterator<Item = &'a Flag>,
    words: &[String],
) -> Result<ParsedOptions, UsageError> {
    let matches = parsing::check(command, flags, words)?;
    let general =
        GeneralArgs::from_arg_matches(&matches).map_err(|it| UsageError::new(it.to_string()))?;
    Ok(ParsedOptions {
        general,
        matches,
        configured: Vec::new(),
        install_config_settings: Vec::new(),
    })
}

/// A command's clap definition, and the arguments that the user gave it.
struct CommandLine {
    spec: &'static CommandSpec,
    command: clap::Command,
    typed: Split,
    /// See [`ParsedOptions::install_config_settings`].
    install_config_settings: Vec<String>,
}

impl CommandLine {
    fn split(spec: &'static CommandSpec, line: &[String]) -> Result<Self, EarlyExit> {
        let command = spec.definition();
        let typed = Split::of(&command, line, spec.options_stop)
            .map_err(|error| EarlyExit::Usage(Some(spec), error))?;
        if typed.has("help") {
            return Err(EarlyExit::Print(help_text::command(spec)));
        }
        Ok(Self { spec, command, typed, install_config_settings: Vec::new() })
    }

    /// The flags that configuration files and environment variables set, each with its origin.
    fn configured_flags(
        &mut self,
        env_vars: &EnvVars,
        prefix: Option<&std::path::Path>,
    ) -> Result<Vec<(Flag, ConfigOrigin)>, EarlyExit> {
        let isolation = if self.typed.has("isolated") {
            ConfigIsolation::Isolated
        } else {
            ConfigIsolation::Off
        };
        let config = Config::load(ConfigSources { env_vars, prefix, isolation })
            .map_err(|error| EarlyExit::Failure(error.into()))?;
        let for_install = config.values_for("install");
        let settings = for_install.iter().filter(|value| value.key == "config-settings");
        self.install_config_settings = settings.map(|value| value.text.clone()).collect();
        let values = config.values_for(self.spec.config_section);
        let flags = parsing::flags_from_settings(&self.command, &values)
            .map_err(|error| EarlyExit::Usage(Some(self.spec), error))?;
        Ok(flags.into_iter().map(|(flag, value)| (flag, value.origin.clone())).collect())
    }

    fn parse(&mut self, configured: &[(Flag, ConfigOrigin)]) -> Result<ParsedOptions, EarlyExit> {
        let flags = configured.iter().map(|(flag, _)| flag).chain(&self.typed.flags);
        let options = parse(&mut self.command, flags, &self.typed.words).map_err(|error| {
            self.find_invalid_setting(configured)
                .unwrap_or(EarlyExit::Usage(Some(self.spec), error))
        })?;
        let configured = configured.iter().map(|(flag, _)| flag.name.clone()).collect();
        Ok(ParsedOptions { configured, ..options })
    }

    /// Validates each configured value on its own, to report where an invalid one was set.
    fn find_invalid_setting(&mut self, configured: &[(Flag, ConfigOrigin)]) -> Option<EarlyExit> {
        configured.iter().filter(|(flag, _)| flag.value.is_some()).find_map(|(flag, origin)| {
            let error = parsing::check(&mut self.command, [flag], &[]).err()?;
            let reason = error.message.replacen("option --", "option ", 1);
            let message = format!("An error occurred during configuration: {reason}");
            let diagnostic = Diagnostic::new(INVALID_SETTING, pipjet_metadata::redact(&message))
                .cause(format!("It is set by {origin}."));
            Some(EarlyExit::Failure(diagnostic.with_exit_status(SETTING_STATUS)))
        })
    }
}
