use clap::Args;
use pipjet_config::{ConfigIsolation, ConfigScope, ConfigSources, open_editor};
use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{redact, redact_if_unencoded};
use pipjet_platform::os_text;

use super::{CliCommand, CommandResult, bad_arguments, split_action};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct ConfigCommand {
    #[arg(hide = true)]
    words: Vec<String>,

    /// The editor for `edit`, instead of VISUAL or EDITOR.
    #[arg(long, value_name = "editor")]
    editor: Option<String>,

    /// Use only the system-wide configuration file.
    #[arg(long)]
    global: bool,

    /// Use only the user's configuration file.
    #[arg(long)]
    user: bool,

    /// Use only the target environment's configuration file.
    #[arg(long)]
    site: bool,
}

impl CliCommand for ConfigCommand {
    const NAME: &str = "config";
    const ABOUT: &str = "Manage local and global configuration.";
    const USAGE: &[&str] = &[
        "list",
        "get <section.name>",
        "set <section.name> <value>",
        "unset <section.name>",
        "edit",
        "debug",
    ];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let (action, arguments) = split_action::<Self>(&self.words)?;
        let (env_vars, events) = (&invocation.env_vars, invocation.ui.events());
        let isolation = if invocation.options.general.isolated {
            ConfigIsolation::Isolated
        } else {
            ConfigIsolation::Off
        };
        let sources = ConfigSources { env_vars, prefix: invocation.target.prefix(), isolation };
        let config = match (self.scope()?, action) {
            (None, "list" | "debug") => pipjet_config::Config::load(sources)?,
            (scope, _) => pipjet_config::Config::load_scope(
                sources,
                scope.unwrap_or_else(|| sources.default_scope()),
            )?,
        };
        match (action, arguments) {
            ("list", []) => invocation
                .print_unless_quiet(config.list().iter().map(|it| redact_if_unencoded(it).into())),
            ("debug", []) => {
                invocation.print_unless_quiet(config.debug().iter().map(|it| redact(it).into()))
            }
            ("get", [key]) => invocation.print_unless_quiet([config.get(key)?]),
            ("set", [_, value]) if os_text::has_escapes(value) => {
                return Err(bad_arguments(
                    "A configuration file cannot hold a value that is not UTF-8",
                )
                .hint("Set it with a PIP_* environment variable instead."));
            }
            ("set", [key, value]) => config.set(key, value, &events)?,
            ("unset", [key]) => config.unset(key, &events)?,
            ("edit", []) => {
                open_editor(config.file_to_edit(&events)?, self.editor.as_deref(), env_vars)?
            }
            _ => return Err(wrong_argument_count(action)),
        }
        Ok(())
    }
}

impl ConfigCommand {
    fn scope(&self) -> Result<Option<ConfigScope>, Diagnostic> {
        match (self.global, self.user, self.site) {
            (false, false, false) => Ok(None),
            (true, false, false) => Ok(Some(ConfigScope::Global)),
            (false, true, false) => Ok(Some(ConfigScope::User)),
            (false, false, true) => Ok(Some(ConfigScope::Site)),
            _ => Err(pipjet_context::conflicting_options(
                "Need exactly one file to operate upon (--user, --site, --global) to perform.",
            )),
        }
    }
}

fn wrong_argument_count(action: &str) -> Diagnostic {
    let (count, example) = match action {
        "set" => (2, " [name] [value]"),
        "get" | "unset" => (1, " [name]"),
        _ => (0, ""),
    };
    bad_arguments(format!(
        "Got unexpected number of arguments, expected {count}. (example: \"pipjet config {action}{example}\")"
    ))
}
