//! `docs/commands.md`, from the declarations of the options.

use clap::{Arg, Command};
use pipjet_options::is_pipjet_option;

use super::cell;
use crate::commands::{self, COMMANDS, CommandSpec, help_text};

const INTRODUCTION: &str = "# Commands

An option can also be set by its environment variable, or in `pip.conf` under its long name. The
command line overrides environment variables, which override files. An option whose environment
variable starts with `PIPJET_` is one that pip does not have. As in pip, `PIP_NO_BUILD_ISOLATION`,
`PIP_NO_COMPILE` and `PIP_NO_WARN_*` take effect when they are false.

";

/// Options that exactly the same commands have.
struct OptionGroup {
    commands: Vec<&'static str>,
    rows: Vec<OptionRow>,
}

#[derive(Clone, PartialEq)]
struct OptionRow {
    long: String,
    line: String,
}

pub(super) fn page() -> String {
    let general = rows(&commands::general());
    let groups = groups(&general);
    let mut page = format!("{INTRODUCTION}| Command | What it does |\n|---|---|\n");
    for CommandSpec { name, about, .. } in COMMANDS {
        page += &format!("| [`{name}`](#{name}) | {} |\n", cell(about));
    }
    for spec in COMMANDS {
        page += &section(spec, &groups);
    }
    page += "\n## Shared options\n";
    for group in groups.iter().filter(|group| group.commands.len() > 1) {
        page += &format!("\n### {}\n{}", group.title(), table(&group.rows));
    }
    page + "\n## General options\n\nEvery command takes these, before or after its name.\n"
        + &table(&general)
}

fn section(spec: &CommandSpec, groups: &[OptionGroup]) -> String {
    let usage = help_text::usage(Some(spec));
    let forms: Vec<_> = usage.lines().filter_map(|line| line.strip_prefix("  ")).collect();
    let mut text =
        format!("\n## {}\n\n{}\n\n```\n{}\n```\n", spec.name, spec.about, forms.join("\n"));
    let groups = groups.iter().filter(|group| group.commands.contains(&spec.name));
    let (own, shared): (Vec<_>, Vec<_>) = groups.partition(|group| group.commands.len() == 1);
    text.extend(own.iter().map(|group| table(&group.rows)));
    if !shared.is_empty() {
        text += "\nIt also takes these shared options:\n\n";
        text.extend(shared.iter().map(|group| format!("- {}\n", group.link())));
    }
    text
}

fn groups(general: &[OptionRow]) -> Vec<OptionGroup> {
    let declared: Vec<_> = COMMANDS.iter().map(|it| (it.name, rows(&it.definition()))).collect();
    let mut groups: Vec<OptionGroup> = Vec::new();
    for row in declared.iter().flat_map(|(_, rows)| rows).filter(|row| !general.contains(row)) {
        let having = declared.iter().filter(|(_, rows)| rows.contains(row));
        let commands: Vec<_> = having.map(|(name, _)| *name).collect();
        match groups.iter_mut().find(|group| group.commands == commands) {
            Some(group) if group.rows.contains(row) => {}
            Some(group) => group.rows.push(row.clone()),
            None => groups.push(OptionGroup { commands, rows: vec![row.clone()] }),
        }
    }
    groups
}

impl OptionGroup {
    fn title(&self) -> String {
        format!("Options of {}", self.commands.join(", "))
    }

    fn link(&self) -> String {
        let anchor = self.title().to_lowercase().replace(',', "").replace(' ', "-");
        let names: Vec<_> = self.rows.iter().map(|row| format!("`--{}`", row.long)).collect();
        format!("[{}](#{anchor})", names.join(", "))
    }
}

fn table(rows: &[OptionRow]) -> String {
    let lines: String = rows.iter().map(|row| row.line.as_str()).collect();
    format!("\n| Option | Variable | Meaning |\n|---|---|---|\n{lines}")
}

fn rows(command: &Command) -> Vec<OptionRow> {
    command.get_arguments().filter(|option| !option.is_hide_set()).filter_map(row).collect()
}

fn row(option: &Arg) -> Option<OptionRow> {
    let long = option.get_long()?;
    let short = option.get_short().map(|short| format!("-{short}, ")).unwrap_or_default();
    let takes_value = option.get_action().takes_values();
    let value = option.get_value_names().and_then(<[_]>::first).filter(|_| takes_value);
    let value = value.map(|name| format!(" <{name}>")).unwrap_or_default();

    let prefix = if is_pipjet_option(option) { "PIPJET" } else { "PIP" };
    let env_var = match long {
        "help" | "version" => String::new(),
        _ => format!("`{prefix}_{}`", long.to_uppercase().replace('-', "_")),
    };

    let help = option.get_help().map(ToString::to_string).unwrap_or_default();
    let mut description = format!("{}.", help.trim_end_matches('.'));
    let choices = option.get_possible_values();
    let choices: Vec<_> = choices.iter().map(|choice| format!("`{}`", choice.get_name())).collect();
    if takes_value && !choices.is_empty() {
        description += &format!(" One of {}.", choices.join(", "));
    }
    if let Some(default) = option.get_default_values().first().filter(|_| takes_value)
        && !option.is_hide_default_value_set()
    {
        description += &format!(" The default is `{}`.", default.display());
    }
    let spelling = cell(&format!("`{short}--{long}{value}`"));
    let line = format!("| {spelling} | {env_var} | {} |\n", cell(&description));
    Some(OptionRow { long: long.into(), line })
}
