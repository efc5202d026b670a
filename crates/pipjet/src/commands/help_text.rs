//! The text of `--help` and of usage errors.

use super::{COMMANDS, CommandSpec};
use crate::parsing::UsageError;

/// The list of commands, and the general options.
pub(crate) fn overview() -> String {
    let list = COMMANDS.iter().map(|spec| format!("  {:14}{}\n", spec.name, spec.about));
    let options = super::general().help_template("{all-args}").render_help();
    format!("{}\nCommands:\n{}\n{options}", usage(None), list.collect::<String>())
}

pub(crate) fn command(spec: &CommandSpec) -> String {
    let options = spec.definition().help_template("{all-args}").render_help();
    format!("{}\n{}\n\n{options}", usage(Some(spec)), spec.about)
}

pub(crate) fn usage(spec: Option<&CommandSpec>) -> String {
    let (name, forms) = spec.map_or(("<command>", &[""][..]), |spec| (spec.name, spec.usage));
    let lines = forms.iter().map(|form| format!("  pipjet {name} [options] {form}"));
    lines.fold("\nUsage:\n".into(), |text, line| text + line.trim_end() + "\n")
}

pub(crate) fn usage_error(spec: Option<&CommandSpec>, error: &UsageError) -> String {
    let hint = error.hint.as_ref().map(|hint| format!("hint: {hint}\n")).unwrap_or_default();
    let text = format!("{}\n{}\n{hint}", usage(spec), error.message);
    pipjet_ui::sanitize(&pipjet_metadata::redact(&text)).into()
}
