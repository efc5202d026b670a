//! The text of `--help`, `--version` and usage errors.

use crate::{
    commands::{self, COMMANDS, Entry},
    parsing::UsageError,
};

pub(crate) fn version() -> String {
    format!("pipjet {}\n", env!("CARGO_PKG_VERSION"))
}

/// The list of commands, and the general options.
pub(crate) fn overview() -> String {
    let list = COMMANDS.iter().map(|entry| format!("  {:14}{}\n", entry.name, entry.about));
    let options = commands::general().help_template("{all-args}").render_help();
    format!("{}\nCommands:\n{}\n{options}", usage(None), list.collect::<String>())
}

pub(crate) fn command(entry: &Entry) -> String {
    let options = entry.definition().help_template("{all-args}").render_help();
    format!("{}\n{}\n\n{options}", usage(Some(entry)), entry.about)
}

pub(crate) fn usage(entry: Option<&Entry>) -> String {
    let (name, forms) = entry.map_or(("<command>", &[""][..]), |entry| (entry.name, entry.usage));
    let lines = forms.iter().map(|form| format!("  pipjet {name} [options] {form}"));
    lines.fold("\nUsage:\n".into(), |text, line| text + line.trim_end() + "\n")
}

pub(crate) fn complaint(entry: Option<&Entry>, error: &UsageError) -> String {
    let hint = error.hint.as_ref().map(|hint| format!("hint: {hint}\n")).unwrap_or_default();
    let text = format!("{}\n{}\n{hint}", usage(entry), error.message);
    pipjet_ui::sanitize(&pipjet_metadata::redact(&text)).into()
}
