use clap::Args;
use pipjet_config::{ConfigIsolation, ConfigScope, ConfigSources, open_editor};
use pipjet_diagnostics::Diagnostic;

use super::{Outcome, Run, action, bad_arguments};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Config {
    #[arg(hide = true)]
    words: Vec<String>,

    /// The editor for `edit`, in place of VISUAL or EDITOR.
    #[arg(long, value_name = "editor")]
    editor: Option<String>,

    /// Work on the machine's file alone.
    #[arg(long)]
    global: bool,

    /// Work on the user's file alone.
    #[arg(long)]
    user: bool,

    /// Work on the environment's file alone.
    #[arg(long)]
    site: bool,
}

impl Run for Config {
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

    fn run(self, invocation: &Invocation) -> Outcome {
        let (action, arguments) = action::<Self>(&self.words)?;
        let (variables, events) = (&invocation.variables, invocation.ui.events());
        let isolation = if invocation.general.isolated {
            ConfigIsolation::Isolated
        } else {
            ConfigIsolation::Off
        };
        let search =
            ConfigSources { env_vars: variables, prefix: invocation.target.prefix(), isolation };
        let config = match (self.scope()?, action) {
            (None, "list" | "debug") => pipjet_config::Config::load(search)?,
            (scope, _) => pipjet_config::Config::load_scope(
                search,
                scope.unwrap_or_else(|| search.default_scope()),
            )?,
        };
        match (action, arguments) {
            ("list", []) => invocation.say(config.list()),
            ("debug", []) => invocation.say(config.debug()),
            ("get", [key]) => invocation.say([config.get(key)?]),
            ("set", [key, value]) => config.set(key, value, &events)?,
            ("unset", [key]) => config.unset(key, &events)?,
            ("edit", []) => {
                open_editor(config.file_to_edit(&events)?, self.editor.as_deref(), variables)?
            }
            _ => return Err(wrong_count(action)),
        }
        Ok(())
    }
}

impl Config {
    fn scope(&self) -> Result<Option<ConfigScope>, Diagnostic> {
        match (self.global, self.user, self.site) {
            (false, false, false) => Ok(None),
            (true, false, false) => Ok(Some(ConfigScope::Global)),
            (false, true, false) => Ok(Some(ConfigScope::User)),
            (false, false, true) => Ok(Some(ConfigScope::Site)),
            _ => Err(pipjet_ops::conflicting_options(
                "Need exactly one file to operate upon (--user, --site, --global) to perform.",
            )),
        }
    }
}

fn wrong_count(action: &str) -> Diagnostic {
    let (count, example) = match action {
        "set" => (2, " [name] [value]"),
        "get" | "unset" => (1, " [name]"),
        _ => (0, ""),
    };
    bad_arguments(format!(
        "Got unexpected number of arguments, expected {count}. (example: \"pipjet config {action}{example}\")"
    ))
}
