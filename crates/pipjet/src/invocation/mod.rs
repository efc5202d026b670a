//! One run of a command: its general options, its screen, and the context that `ops` works in.

mod handover;
mod network;
mod prompts;
mod result_file;
mod target;

use std::{cell::Cell, path::Path, sync::Arc};

use clap::ArgMatches;
use pipjet_config::EnvVars;
use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Events, Interrupt};
use pipjet_ops::{Context, PublicIndex, conflicting_options, provide::Environment};
use pipjet_platform::process::InterruptHandlers;
use pipjet_python::{Interpreter, PythonRequest};
use pipjet_ui::{ColorChoice, ProgressBarMode, Prompting, StatusStream, Ui, UiSettings};
use pipjet_vcs::ExistsAction;

use self::prompts::Prompts;
pub(crate) use self::{result_file::ResultFile, target::Target};
use crate::{
    VIRTUALENV_REQUIRED,
    commands::{Entry, Outcome, Subject},
    options::General,
    parsing::Flag,
};

/// pip's exit statuses for `--require-virtualenv`, and for a reader that went away.
const NO_VIRTUALENV: u8 = 3;
const CLOSED_PIPE: u8 = 120;

/// The commands after which a venv that `-E` has just created is worth keeping.
const FILL_ENVIRONMENTS: [&str; 4] = ["config", "install", "shim", "sync"];

pub(crate) struct Invocation {
    pub(crate) general: General,
    pub(crate) matches: ArgMatches,
    pub(crate) variables: Arc<EnvVars>,
    pub(crate) ui: Ui,
    pub(crate) target: Target,
    pub(crate) interrupt: Interrupt,
    /// The flags that files and variables stand for.
    configured: Vec<Flag>,
    result: Option<Arc<ResultFile>>,
    interrupt_handlers: Cell<InterruptHandlers>,
    status: Cell<u8>,
    keeps_environment: Cell<bool>,
}

impl Invocation {
    pub(crate) fn new(
        general: General,
        matches: ArgMatches,
        variables: EnvVars,
        target: Target,
        status_stream: StatusStream,
    ) -> Self {
        let ui = Ui::new(UiSettings {
            status_stream,
            ..screen_settings(&general, &matches, &variables)
        });
        let result = general.result_file.as_deref().map(|path| Arc::new(ResultFile::new(path)));
        let (variables, interrupt) = (Arc::new(variables), Interrupt::default());
        Self {
            general,
            matches,
            variables,
            ui,
            target,
            interrupt,
            configured: Vec::new(),
            result,
            interrupt_handlers: Cell::default(),
            status: Cell::new(0),
            keeps_environment: Cell::new(true),
        }
    }

    pub(crate) fn configured_with(self, configured: Vec<Flag>) -> Self {
        Self { configured, ..self }
    }

    /// Whether a file or a variable sets `option`, whatever the command line says.
    pub(crate) fn is_configured(&self, option: &str) -> bool {
        self.configured.iter().any(|flag| flag.name == option)
    }

    /// Runs the command, shows how it ended, and returns the exit status.
    pub(crate) fn run(self, entry: &Entry) -> u8 {
        let outcome = self.start(entry).and_then(|()| (entry.run)(&self));
        self.write_trace();
        let outcome =
            outcome.and_then(|()| self.ui.take_output_error().map_or(Ok(()), |it| Err(it.into())));
        let keeps = self.keeps_environment.get() && FILL_ENVIRONMENTS.contains(&entry.name);
        if (outcome.is_err() || !keeps)
            && let Err(error) = self.target.discard_if_new()
        {
            self.ui.events().warn(error.to_string());
        }
        self.ui.finish(outcome.as_ref().err());
        let status = match &outcome {
            Err(diagnostic) => diagnostic.exit_status(),
            Ok(()) if self.ui.output_was_closed() => CLOSED_PIPE,
            Ok(()) => self.status.get(),
        };
        match self.result.map(|result| result.write(status, outcome.as_ref().err())) {
            Some(Err(error)) if outcome.is_ok() => {
                let failure = Diagnostic::from(error);
                self.ui.finish(Some(&failure));
                failure.exit_status()
            }
            _ => status,
        }
    }

    fn start(&self, entry: &Entry) -> Outcome {
        if self.general.trace.is_some() {
            pipjet_timeline::enable("start");
        }
        // The first interrupt rolls the work back. A second exits at once, and the next command
        // recovers from the journal.
        self.interrupt_handlers.set(InterruptHandlers::install(&self.interrupt.flag())?);
        if let Some(result) = &self.result {
            result.clear()?;
            self.ui.forward_events_to(Events::new(result.clone()));
        }
        if self.general.environment.is_some()
            && (entry.subject)(&self.matches) != Subject::Environment
        {
            let message = format!("`pipjet {}` cannot be used with --environment.", entry.name);
            let hint = "It changes no environment of yours. Choose its Python with --python.";
            return Err(conflicting_options(message).hint(hint));
        }
        if let Some(path) = &self.general.log {
            self.ui.log_to(path)?;
        }
        let events = self.ui.events();
        self.general.warnings().for_each(|warning| events.warn(warning));
        self.target.cache_warning().into_iter().for_each(|warning| events.warn(warning));
        Ok(())
    }

    /// The command has had its effect by now, so a trace that cannot be saved is only a warning.
    fn write_trace(&self) {
        let Some(path) = &self.general.trace else { return };
        if let Err(error) = fs_err::write(path, pipjet_timeline::take_trace().to_string()) {
            self.ui.events().warn(format!("The trace was not saved: {error}"));
        }
    }

    /// The context of a command that only looks.
    pub(crate) fn context(&self) -> Result<Context, Diagnostic> {
        Ok(self.context_of(self.target.interpreter()?))
    }

    /// The context of a command that chooses its Python by version.
    pub(crate) fn context_fitting(
        &self,
        required: Option<&PythonRequest>,
    ) -> Result<Context, Diagnostic> {
        Ok(self.context_of(self.target.fitting(required, &self.ui.events())?))
    }

    fn context_of(&self, interpreter: Interpreter) -> Context {
        let general = &self.general;
        let prompts = Arc::new(Prompts::new(&self.ui, &self.interrupt, general));
        Context {
            network: network::settings(self, &interpreter, &prompts),
            interpreter,
            cache: self.target.cache().map(Into::into),
            cache_max_size: general.cache_max_size,
            variables: self.variables.clone(),
            public_index: public_index(&self.variables),
            prompter: prompts,
            exists_action: general
                .exists_action
                .iter()
                .find_map(|it| ExistsAction::from_letter(it)),
            is_verbose: general.verbosity() > 0,
            events: self.ui.events(),
            interrupt: self.interrupt.clone(),
        }
    }

    /// The context of a command that `--require-virtualenv` applies to.
    pub(crate) fn context_to_change(&self) -> Result<Context, Diagnostic> {
        let context = self.context()?;
        if self.general.require_virtualenv && !context.interpreter.is_venv() {
            let message = "Could not find an activated virtualenv (required).";
            let diagnostic = Diagnostic::new(VIRTUALENV_REQUIRED, message)
                .hint("Activate one, or pass -E .venv to use or create one.");
            return Err(diagnostic.with_exit_status(NO_VIRTUALENV));
        }
        Ok(context)
    }

    /// Has a venv that `-E` created removed again, even if the command succeeds.
    pub(crate) fn leave_no_environment(&self) {
        self.keeps_environment.set(false);
    }

    /// Puts `environment` into the result, if one was asked for.
    pub(crate) fn describe(&self, environment: &Environment) {
        self.result.iter().for_each(|result| result.describe(environment));
    }

    /// Sets the exit status of a command whose answer is "no", which is not a failure to explain.
    pub(crate) fn exit_with(&self, status: u8) {
        self.status.set(status);
    }

    /// Prints a result that `--quiet` silences, as it does in pip.
    pub(crate) fn say(&self, lines: impl IntoIterator<Item = String>) {
        if self.general.verbosity() >= 0 {
            self.print_lines(lines);
        }
    }

    /// Prints a result that holds text from packages.
    pub(crate) fn print_lines(&self, lines: impl IntoIterator<Item = String>) {
        let text: String = lines.into_iter().map(|line| line + "\n").collect();
        self.ui.print(&pipjet_ui::sanitize(&text));
    }

    /// Writes `value` to the file at `path`, or to standard output for `-`.
    pub(crate) fn write_json(&self, path: &Path, value: &serde_json::Value) -> Outcome {
        if path == Path::new("-") {
            self.ui.print(&format!("{value:#}\n"));
        } else {
            fs_err::write(path, format!("{value:#}"))?;
        }
        Ok(())
    }
}

/// The index that stands in when none is given: a setting of the build, which a variable overrides.
fn public_index(variables: &EnvVars) -> PublicIndex {
    let given = variables.get_non_empty("PIPJET_DEFAULT_INDEX");
    PublicIndex {
        url: given.map_or(env!("PIPJET_DEFAULT_INDEX"), |url| url.to_owned().leak()),
        file_hosts: env!("PIPJET_PUBLIC_FILE_HOSTS"),
    }
}

fn screen_settings(general: &General, matches: &ArgMatches, variables: &EnvVars) -> UiSettings {
    let usual = UiSettings::from_env_vars(|name| variables.get(name).map(Into::into));
    let progress = matches.try_get_one::<String>("progress_bar").ok().flatten();
    UiSettings {
        verbosity: general.verbosity(),
        color: if general.no_color { ColorChoice::Never } else { usual.color },
        progress: match progress.map(String::as_str) {
            Some("on") => ProgressBarMode::On,
            Some("off") => ProgressBarMode::Off,
            Some("raw") => ProgressBarMode::Raw,
            _ => ProgressBarMode::Auto,
        },
        prompting: if general.no_input { Prompting::Forbidden } else { Prompting::Allowed },
        ..usual
    }
}
