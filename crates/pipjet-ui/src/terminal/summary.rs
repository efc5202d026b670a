//! The summary table of installed, replaced and removed packages.

use std::{collections::BTreeSet, time::Duration};

use pipjet_events::PackageChange;

use super::theme::Theme;
use crate::message::sanitize;

/// The most requirements or dependents that are listed by name. Any more are only counted.
const MAX_NAMES: usize = 3;

pub(super) struct ChangeSummary<'a> {
    pub(super) verb: &'a str,
    pub(super) changes: &'a [PackageChange],
    pub(super) satisfied: &'a BTreeSet<String>,
    pub(super) elapsed: Option<Duration>,
}

impl ChangeSummary<'_> {
    pub(super) fn render(&self, theme: Theme, columns: usize) -> String {
        if self.changes.is_empty() {
            return format!("{} {}\n", theme.success("Nothing to do:"), self.no_changes_reason());
        }
        let mut changes: Vec<_> = self.changes.iter().collect();
        changes.sort_by_key(|change| change.name.to_lowercase());
        let versions: Vec<_> = changes.iter().map(|change| versions(change, theme)).collect();
        let name_width = widest(changes.iter().map(|change| &change.name));
        let version_width = widest(versions.iter());

        let elapsed =
            self.elapsed.map(|elapsed| format!(" in {}", duration(elapsed))).unwrap_or_default();
        let packages = pluralize(changes.len(), "package");
        let mut text = format!("{} {packages}{elapsed}\n", theme.success(self.verb));
        for (change, version) in changes.into_iter().zip(versions) {
            let sign = match (&change.old, &change.new) {
                (None, _) => theme.success("+"),
                (_, None) => theme.error("-"),
                _ => theme.warning("~"),
            };
            let name = theme.strong(&format!("{:name_width$}", sanitize(&change.name)));
            let width = columns.saturating_sub(name_width + version_width + " + ".len() + 4);
            text += &match format_dependents(&change.required_by, width) {
                Some(dependents) => {
                    format!(
                        " {sign} {name}  {version:version_width$}  {}\n",
                        theme.dim(&dependents)
                    )
                }
                None => format!(" {sign} {name}  {version}\n"),
            };
        }
        text
    }

    fn no_changes_reason(&self) -> String {
        match self.satisfied.len() {
            0 => "no package needs installing".into(),
            1..=MAX_NAMES => {
                let names: Vec<_> = self.satisfied.iter().map(|text| sanitize(text)).collect();
                let verb = if names.len() == 1 { "is" } else { "are" };
                format!("{} {verb} already installed", names.join(", "))
            }
            many => format!("{many} requirements are already satisfied"),
        }
    }
}

fn widest<'a>(texts: impl Iterator<Item = &'a String>) -> usize {
    texts.map(|text| text.chars().count()).max().unwrap_or(0)
}

fn versions(change: &PackageChange, theme: Theme) -> String {
    let text = match (&change.old, &change.new) {
        (Some(old), Some(new)) if old != new => format!("{old} {} {new}", theme.glyph("→", "->")),
        (old, new) => new.as_ref().or(old.as_ref()).cloned().unwrap_or_default(),
    };
    sanitize(&text).into()
}

/// Lists as many dependents as fit in `width` columns, and counts the rest.
fn format_dependents(dependents: &[String], width: usize) -> Option<String> {
    let phrases = (1..=dependents.len().min(MAX_NAMES)).rev().map(|shown| {
        let more = match dependents.len() - shown {
            0 => String::new(),
            more => format!(" +{more}"),
        };
        format!("for {}{more}", sanitize(&dependents[..shown].join(", ")))
    });
    phrases.into_iter().find(|phrase| phrase.chars().count() <= width)
}

pub(super) fn pluralize(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(super) fn duration(elapsed: Duration) -> String {
    match elapsed.as_secs() {
        0 => format!("{} ms", elapsed.as_millis()),
        1..60 => format!("{:.1} s", elapsed.as_secs_f64()),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Charset, ColorChoice};

    fn table(columns: usize) -> String {
        let change = |name: &str, old: Option<&str>, required_by: &[&str]| PackageChange {
            name: name.into(),
            old: old.map(Into::into),
            new: Some("2.0".into()),
            required_by: required_by.iter().map(|&name| name.into()).collect(),
        };
        let changes = [change("lib", Some("1.0"), &["App", "tool"]), change("App", None, &[])];
        let satisfied = BTreeSet::new();
        ChangeSummary { verb: "Installed", changes: &changes, satisfied: &satisfied, elapsed: None }
            .render(Theme { color: ColorChoice::Never, charset: Charset::Ascii }, columns)
    }

    #[test]
    fn rows_are_sorted_and_aligned() {
        let expected = "Installed 2 packages\n + App  2.0\n ~ lib  1.0 -> 2.0  for App, tool\n";
        assert_eq!(table(80), expected);
    }

    #[test]
    fn a_narrow_terminal_gets_fewer_dependents() {
        assert!(table(30).ends_with("2.0  for App +1\n"));
        assert!(table(20).ends_with("1.0 -> 2.0\n"));
    }
}
