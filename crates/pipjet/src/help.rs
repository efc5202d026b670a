//! The text of `--help`, `--version` and usage errors.

use std::path::Path;

use pipjet_config::EnvVars;
use pipjet_python::Interpreter;

use crate::{
    commands::{self, COMMANDS, Entry},
    parsing::UsageError,
};

pub(crate) fn version() -> String {
    format!("pipjet {}\n", env!("CARGO_PKG_VERSION"))
}

/// The line of `pip --version`, which tools take apart.
pub(crate) fn version_as_pip(interpreter: &Interpreter) -> String {
    let program = std::env::current_exe().unwrap_or_else(|_| "pipjet".into());
    let python = &interpreter.markers().python_version;
    format!("pip {} from {} (python {python})\n", pipjet_ops::PIP_VERSION, program.display())
}

/// Whether the caller thinks that it runs pip: through the shim, or a link such as `pip3.12`.
pub(crate) fn stands_in_for_pip(variables: &EnvVars) -> bool {
    let program = std::env::args_os().next().unwrap_or_default();
    let name = Path::new(&program).file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.') == "pip"
        || variables.get_non_empty("PIPJET_AS_PIP").is_some()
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
