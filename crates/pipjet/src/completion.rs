//! Answers a shell that asks how a command line may go on.
//!
//! The variables are pip's, so that a script which pip once printed works through the shim.

use clap::Command;
use pipjet_config::EnvVars;

use crate::{
    commands::{self, COMMANDS},
    parsing::takes_value,
};

/// The candidates, one to a line, if this run is such a question. `installed` gives the names of
/// the packages.
pub(crate) fn answer(
    variables: &EnvVars,
    installed: impl FnOnce() -> Vec<String>,
) -> Option<String> {
    variables.get("PIP_AUTO_COMPLETE")?;
    let words: Vec<_> = variables.get_non_empty("COMP_WORDS")?.split_whitespace().collect();
    let position: usize = variables.get_non_empty("COMP_CWORD")?.parse().ok()?;
    let current = words.get(position).copied().unwrap_or_default();
    let before = words.get(1..position.min(words.len())).unwrap_or_default();

    let entry = before.iter().find_map(|word| COMMANDS.iter().find(|entry| entry.name == *word));
    let names = || COMMANDS.iter().map(|entry| entry.name.into()).collect();
    let candidates = match entry {
        _ if current.starts_with('-') => {
            options(&entry.map_or_else(commands::general, |it| it.definition()))
        }
        None => names(),
        Some(entry) => match entry.name {
            "help" => names(),
            "show" | "uninstall" => installed(),
            _ if commands::actions(entry.usage).any(|it| before.contains(&it)) => Vec::new(),
            _ => commands::actions(entry.usage).map(Into::into).collect(),
        },
    };
    let fitting = candidates
        .into_iter()
        .filter(|it| it.starts_with(current) && !before.contains(&it.as_str()));
    Some(fitting.map(|candidate| candidate + "\n").collect())
}

fn options(command: &Command) -> Vec<String> {
    let shown = command.get_arguments().filter(|option| !option.is_hide_set());
    let spell = |option: &clap::Arg| {
        Some(format!("--{}{}", option.get_long()?, if takes_value(option) { "=" } else { "" }))
    };
    shown.filter_map(spell).collect()
}
