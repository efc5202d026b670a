//! One run of a command: its options, its user interface, and the context that it passes to `ops`.

mod exec;
mod network;
mod prompts;
mod result_file;
mod target_python;

use std::{cell::Cell, path::Path, sync::Arc};

use pipjet_config::EnvVars;
use pipjet_context::{Context, PublicIndex, conflicting_options};
use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Events, Interrupt};
use pipjet_ops::provide::ProvidedEnvironment;
use pipjet_options::ParsedOptions;
use pipjet_platform::process::{ForcedExit, InterruptHandlers};
use pipjet_python::{Interpreter, PythonRequest};
use pipjet_ui::{ColorChoice, ProgressBarMode, Prompting, StatusStream, Ui, UiSettings};
use pipjet_vcs::ExistsAction;

use self::prompts::UiPrompter;
pub(crate) use self::{
    result_file::ResultFile,
    target_python::{PythonRole, TargetPython},
};
use crate::VIRTUALENV_REQUIRED;

/// pip's exit statuses for `--require-virtualenv` and for a broken pipe on standard output.
const NO_VIRTUALENV_STATUS: u8 = 3;
const BROKEN_PIPE_STATUS: u8 = 120;

/// The commands that write to a venv. After any other command, a venv that `-E` has just created is
/// removed again.
const KEEP_NEW_VENV: [&str; 4] = ["config", "install", "shim", "sync"];

/// The result of running a command.
pub(crate) type CommandResult = Result<(), Diagnostic>;

pub(crate) struct Invocation {
    pub(crate) options: ParsedOptions,
    pub(crate) env_vars: Arc<EnvVars>,
    pub(crate) ui: Ui,
    pub(crate) target: TargetPython,
    pub(crate) interrupt: Interrupt,
    /// The command line as the history records it.
    pub(crate) recorded_command: Option<Arc<[String]>>,
    result_file: Option<Arc<ResultFile>>,
    interrupt_handlers: Cell<InterruptHandlers>,
    status: Cell<u8>,
    keeps_new_venv: Cell<bool>,
}

impl Invocation {
    pub(crate) fn new(
        options: ParsedOptions,
        env_vars: EnvVars,
        target: TargetPython,
        status_stream: StatusStream,
    ) -> Self {
        let ui = Ui::new(UiSettings { status_stream, ..ui_settings(&options, &env_vars) });
        let result_file =
            options.general.result_file.as_deref().map(|path| Arc::new(ResultFile::new(path)));
        let (env_vars, interrupt) = (Arc::new(env_vars), Interrupt::default());
        Self {
            options,
            env_vars,
            ui,
            target,
            interrupt,
            recorded_command: None,
            result_file,
            interrupt_handlers: Cell::default(),
            status: Cell::new(0),
            keeps_new_venv: Cell::new(true),
        }
    }

    /// Runs the command called `name`, reports its result, and returns the exit status.
    pub(crate) fn run(
        self,
        name: &str,
        role: PythonRole,
        command: fn(&Self) -> CommandResult,
    ) -> u8 {
        let outcome = self.start(name, role).and_then(|()| command(&self));
        let outcome = outcome.map_err(|error| self.target.explain_cache_failure(error));
        self.write_trace();
        let outcome =
            outcome.and_then(|()| self.ui.take_output_error().map_or(Ok(()), |it| Err(it.into())));
        let keeps = self.keeps_new_venv.get() && KEEP_NEW_VENV.contains(&name);
        if (outcome.is_err() || !keeps)
            && let Err(error) = self.target.discard_if_new()
        {
            self.ui.events().warn(error.to_string());
        }
        self.ui.finish(outcome.as_ref().err());
        let status = match &outcome {
            Err(diagnostic) => diagnostic.exit_status(),
            Ok(()) if self.ui.output_was_closed() => BROKEN_PIPE_STATUS,
            Ok(()) => self.status.get(),
        };
        match self.result_file.map(|result_file| result_file.write(status, outcome.as_ref().err()))
        {
            Some(Err(error)) if outcome.is_ok() => {
                let failure = Diagnostic::from(error);
                self.ui.finish(Some(&failure));
                failure.exit_status()
            }
            _ => status,
        }
    }

    fn start(&self, name: &str, role: PythonRole) -> CommandResult {
        if self.options.general.trace.is_some() {
            pipjet_timeline::enable("start");
        }
        // The first interrupt rolls the work back. A second exits at once, and the next command
        // recovers from the journal.
        self.interrupt_handlers.set(InterruptHandlers::install(&self.interrupt.flag())?);
        let cancelled = Diagnostic::interrupted();
        let (message, status) = (self.ui.plain_text(&cancelled), cancelled.exit_status());
        let mut forced_exit = ForcedExit { message, file: None, status };
        if let Some(result_file) = &self.result_file {
            forced_exit.file =
                Some((result_file.clear()?, result_file.text(status, Some(&cancelled))));
            self.ui.forward_events_to(Events::new(result_file.clone()));
        }
        forced_exit.enable();
        if self.options.general.environment.is_some() && role != PythonRole::Environment {
            let message = format!("`pipjet {name}` cannot be used with --environment.");
            let hint = "It changes no environment of yours. Choose its Python with --python.";
            return Err(conflicting_options(message).hint(hint));
        }
        let events = self.ui.events();
        // As in pip, a log that cannot be written does not stop the command.
        if let Some(Err(error)) = self.options.general.log.as_ref().map(|it| self.ui.log_to(it)) {
            events.warn(format!("No log is written, since --log is not a writable file: {error}"));
        }
        self.options.general.warnings().for_each(|warning| events.warn(warning));
        self.target.cache_warning().into_iter().for_each(|warning| events.warn(warning));
        Ok(())
    }

    /// Saves the `--trace` file. A failure is only a warning, because the command has already taken
    /// effect.
    fn write_trace(&self) {
        let Some(path) = &self.options.general.trace else { return };
        if let Err(error) = fs_err::write(path, pipjet_timeline::take_trace().to_string()) {
            self.ui.events().warn(format!("The trace was not saved: {error}"));
        }
    }

    /// The context for a read-only command.
    pub(crate) fn context(&self) -> Result<Context, Diagnostic> {
        Ok(self.context_of(self.target.interpreter()?))
    }

    /// The context for a command that selects its Python by version.
    pub(crate) fn context_for_python(
        &self,
        required: Option<&PythonRequest>,
    ) -> Result<Context, Diagnostic> {
        Ok(self.context_of(self.target.select(required, &self.ui.events())?))
    }

    fn context_of(&self, interpreter: Interpreter) -> Context {
        let general = &self.options.general;
        let prompts = Arc::new(UiPrompter::new(&self.ui, &self.interrupt, general));
        Context {
            network: network::settings(self, &interpreter, &prompts),
            interpreter,
            cache: self.target.cache_dir().map(Into::into),
            cache_max_size: general.cache_max_size,
            env_vars: self.env_vars.clone(),
            public_index: public_index(&self.env_vars),
            prompter: prompts,
            exists_action: general
                .exists_action
                .iter()
                .find_map(|it| ExistsAction::from_letter(it)),
            recorded_command: self.recorded_command.clone(),
            is_verbose: general.verbosity() > 0,
            events: self.ui.events(),
            interrupt: self.interrupt.clone(),
        }
    }

    /// The context for a command that `--require-virtualenv` applies to.
    pub(crate) fn context_for_changes(&self) -> Result<Context, Diagnostic> {
        let context = self.context()?;
        if self.options.general.require_virtualenv && !context.interpreter.is_venv() {
            let message = "Could not find an activated virtualenv (required).";
            let diagnostic = Diagnostic::new(VIRTUALENV_REQUIRED, message)
                .hint("Activate one, or pass -E .venv to use or create one.");
            return Err(diagnostic.with_exit_status(NO_VIRTUALENV_STATUS));
        }
        Ok(context)
    }

    /// Arranges for a venv that `-E` has just created to be removed, even if the command succeeds.
    pub(crate) fn discard_new_venv(&self) {
        self.keeps_new_venv.set(false);
    }

    /// Adds `environment` to the result file, if there is one.
    pub(crate) fn record_environment(&self, environment: &ProvidedEnvironment) {
        self.result_file.iter().for_each(|result_file| result_file.record_environment(environment));
    }

    /// Sets a non-zero exit status without an error message, as when `check` finds problems.
    pub(crate) fn set_exit_status(&self, status: u8) {
        self.status.set(status);
    }

    /// Prints a result that `--quiet` silences, as it does in pip.
    pub(crate) fn print_unless_quiet(&self, lines: impl IntoIterator<Item = String>) {
        if self.options.general.verbosity() >= 0 {
            self.print_lines(lines);
        }
    }

    /// Prints a result whatever the verbosity. It is sanitized, since it may contain text from
    /// packages.
    pub(crate) fn print_lines(&self, lines: impl IntoIterator<Item = String>) {
        let text: String = lines.into_iter().map(|line| line + "\n").collect();
        self.ui.print_with_paths(&pipjet_ui::sanitize(&text));
    }

    /// Writes `value` to the file at `path`, or to standard output for `-`.
    pub(crate) fn write_json(&self, path: &Path, value: &serde_json::Value) -> CommandResult {
        if path == Path::new("-") {
            self.ui.print(&format!("{value:#}\n"));
        } else {
            fs_err::write(path, format!("{value:#}"))?;
        }
        Ok(())
    }
}

/// The default index: a build setting, which `PIPJET_DEFAULT_INDEX` overrides at run time.
fn public_index(env_vars: &EnvVars) -> PublicIndex {
    let from_env = env_vars.get_non_empty("PIPJET_DEFAULT_INDEX");
    PublicIndex {
        url: from_env.map_or(env!("PIPJET_DEFAULT_INDEX"), |url| url.to_owned().leak()),
        file_hosts: env!("PIPJET_PUBLIC_FILE_HOSTS"),
    }
}

fn ui_settings(options: &ParsedOptions, env_vars: &EnvVars) -> UiSettings {
    let ParsedOptions { general, matches, .. } = options;
    let defaults = UiSettings::from_env_vars(|name| env_vars.get(name).map(Into::into));
    let progress = matches.try_get_one::<String>("progress_bar").ok().flatten();
    UiSettings {
        verbosity: general.verbosity(),
        color: if general.no_color { ColorChoice::Never } else { defaults.color },
        progress: match progress.map(String::as_str) {
            Some("on") => ProgressBarMode::On,
            Some("off") => ProgressBarMode::Off,
            Some("raw") => ProgressBarMode::Raw,
            _ => ProgressBarMode::Auto,
        },
        prompting: if general.no_input { Prompting::Forbidden } else { Prompting::Allowed },
        ..defaults
    }
}
