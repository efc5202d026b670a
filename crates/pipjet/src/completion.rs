//! Computes the candidates for shell completion.
//!
//! The environment variables are the same as pip's, so that a completion script printed by pip
//! keeps working through the shim.

use clap::Command;
use pipjet_config::EnvVars;

use crate::{
    commands::{self, COMMANDS},
    parsing::takes_value,
};

/// The candidates, one on each line, or `None` if this run is not a completion request. `installed`
/// returns the names of the installed packages.
pub(crate) fn candidates(
    env_vars: &EnvVars,
    installed: impl FnOnce() -> Vec<String>,
) -> Option<String> {
    env_vars.get("PIP_AUTO_COMPLETE")?;
    let words: Vec<_> = env_vars.get_non_empty("COMP_WORDS")?.split_whitespace().collect();
    let position: usize = env_vars.get_non_empty("COMP_CWORD")?.parse().ok()?;
    let current = words.get(position).copied().unwrap_or_default();
    let before = words.get(1..position.min(words.len())).unwrap_or_default();

    let spec = before.iter().find_map(|word| COMMANDS.iter().find(|spec| spec.name == *word));
    let names = || COMMANDS.iter().map(|spec| spec.name.into()).collect();
    let candidates = match spec {
        _ if current.starts_with('-') => {
            options(&spec.map_or_else(commands::general, |it| it.definition()))
        }
        None => names(),
        Some(spec) => match spec.name {
            "help" => names(),
            "show" | "uninstall" => installed(),
            _ if commands::actions(spec.usage).any(|it| before.contains(&it)) => Vec::new(),
            _ => commands::actions(spec.usage).map(Into::into).collect(),
        },
    };
    let matching = candidates
        .into_iter()
        .filter(|it| it.starts_with(current) && !before.contains(&it.as_str()));
    Some(matching.map(|candidate| candidate + "\n").collect())
}

fn options(command: &Command) -> Vec<String> {
    let shown = command.get_arguments().filter(|option| !option.is_hide_set());
    let format_option = |option: &clap::Arg| {
        Some(format!("--{}{}", option.get_long()?, if takes_value(option) { "=" } else { "" }))
    };
    shown.filter_map(format_option).collect()
}
