//! Explains why no distribution matches a requirement: pip's error lines, followed by the cause and
//! a hint.

mod rejected;
mod typo_hints;

use std::{collections::BTreeSet, fmt::Display};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart};
use pipjet_metadata::{Specifier, Specifiers, Version};

use crate::{
    IndexLocation, IndexProject, LocationError, NO_MATCHING_DISTRIBUTION,
    error::append,
    evaluator::Rejection,
    page::{FileFormat, FileRow},
    project::{EvaluatedPage, LookupScope},
};

const REQUIREMENTS_FILE_HINT: &str = "HINT: You are attempting to install a package literally \
     named \"requirements.txt\" (which cannot exist). Consider using the '-r' flag to install the \
     packages listed in requirements.txt";

/// A requirement that no release matches.
#[derive(Clone, Copy, Debug)]
pub struct UnmatchedRequirement<'a> {
    /// The requirement as pip shows it: without its marker, and with ` (from PARENT)` if it is a
    /// dependency.
    pub shown: &'a str,
    /// The requirement's specifiers.
    pub specifiers: &'a Specifiers,
    /// Whether pre-releases were ruled out.
    pub prereleases: PrereleaseFilter,
}

/// Whether the options allow pre-releases of a project.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PrereleaseFilter {
    /// Pre-releases may be used, at least when no final release matches.
    Allowed,
    /// `--only-final`
    OnlyFinal,
}

/// One listed file, usable or not.
#[derive(Clone, Copy)]
struct ListedFile<'a> {
    version: &'a Version,
    row: &'a FileRow,
    format: &'a FileFormat,
    requires_python: &'a str,
    rejection: Option<Rejection>,
}

impl IndexProject {
    /// pip's `No matching distribution` error, with the reasons and what to try.
    pub fn explain(&self, unmatched: &UnmatchedRequirement) -> Diagnostic {
        let listed: Vec<_> = self.pages.iter().flat_map(listed_files).collect();
        let failures: Vec<Diagnostic> = self.failures().iter().cloned().map(Into::into).collect();
        // If no location listed a file, a failed location is the real error, so its code is used.
        let is_failure = |it: &&Diagnostic| it.code() != NO_MATCHING_DISTRIBUTION;
        let root_cause = failures.iter().find(is_failure).filter(|_| listed.is_empty());
        let code = root_cause.map_or(NO_MATCHING_DISTRIBUTION, Diagnostic::code);
        let mut lines = pip_lines(&listed, unmatched).into_iter();
        let headline = Diagnostic::new(code, lines.next().unwrap_or_default());
        let diagnostic = failures.iter().fold(lines.fold(headline, Diagnostic::error), append);

        let matching: Vec<_> = listed
            .iter()
            .filter(|file| unmatched.specifiers.contains(file.version))
            .copied()
            .collect();
        let mut parts = if listed.is_empty() {
            self.no_such_project()
        } else if matching.is_empty() {
            self.no_such_version(&listed, unmatched.specifiers)
        } else {
            rejected::explain(self, &matching, unmatched)
        };
        parts.extend(self.lookup_scope_cause());
        parts.extend(
            typo_hints::hint(&self.name).filter(|_| listed.is_empty()).map(DiagnosticPart::Hint),
        );
        parts.sort_by_key(|part| matches!(part, DiagnosticPart::Hint(_)));
        let summary = match (root_cause, parts.first()) {
            (Some(failure), _) => failure.message().into(),
            (_, Some(DiagnosticPart::Cause(cause))) if cause.contains(self.name.as_str()) => {
                cause.clone()
            }
            _ => format!("No matching distribution found for {}", unmatched.shown),
        };
        let diagnostic = parts.into_iter().fold(diagnostic.with_summary(summary), Diagnostic::with);
        match unmatched.shown {
            "requirements.txt" => diagnostic.pip_stdout(REQUIREMENTS_FILE_HINT),
            _ => diagnostic,
        }
    }

    /// Explains why the wheels of `version` cannot be used, if it has wheels and none is usable.
    pub fn explain_wheels(&self, version: &Version) -> Option<String> {
        let files = self.pages.iter().flat_map(listed_files);
        let wheels: Vec<_> =
            files.filter(|file| file.version == version && file.format.tags().is_some()).collect();
        rejected::explain_wheels(self, &wheels)
    }

    fn no_such_project(&self) -> Vec<DiagnosticPart> {
        let (name, queried) = (&self.name, &self.lookup.queried);
        if queried.is_empty() {
            return Vec::new();
        }
        let show = |location: &IndexLocation| match location {
            IndexLocation::FindLinks(link) => link.to_string(),
            index if index.link().is_file() => index.link().to_string(),
            index => format!("{} (404 Not Found)", index.link()),
        };
        let locations = join(queried.iter().map(show), ", ");
        let cause = match self.pages.first() {
            Some(evaluated) => {
                format!("{} lists no files of {name}.", evaluated.location.page(name))
            }
            None => format!("There is no project named {name} in {locations}."),
        };
        let is_unlisted = |failure| matches!(failure, &LocationError::Unlisted(_));
        let has_no_better_hint = self.failures().iter().all(is_unlisted)
            && typo_hints::hint(name).is_none()
            && !typo_hints::is_file_name(name);
        let hint =
            "Check the spelling. If the project is private, name its index with --index-url.";
        [DiagnosticPart::Cause(cause)]
            .into_iter()
            .chain(has_no_better_hint.then(|| DiagnosticPart::Hint(hint.into())))
            .collect()
    }

    fn no_such_version(
        &self,
        listed: &[ListedFile],
        specifiers: &Specifiers,
    ) -> Vec<DiagnosticPart> {
        let all: BTreeSet<_> = listed.iter().map(|file| file.version).collect();
        let cause = format!(
            "{} has {} ({}), and none matches {specifiers}.",
            self.name,
            count(all.len(), "version"),
            span(&all)
        );
        let usable = self.releases().iter().filter(|release| !release.yanked);
        let usable: Vec<_> = usable.map(|release| &release.version).collect();
        let mut nearest = BTreeSet::<&Version>::new();
        for bound in specifiers.iter().filter_map(Specifier::version) {
            let at = usable.partition_point(|version| *version < bound);
            nearest.extend(&usable[at.saturating_sub(1)..usable.len().min(at + 1)]);
        }
        let hint = if nearest.is_empty() {
            "Check the version, and the index that it should be on.".into()
        } else {
            format!("The nearest that can be used here: {}.", join(nearest, ", "))
        };
        vec![DiagnosticPart::Cause(cause), DiagnosticPart::Hint(hint)]
    }

    fn lookup_scope_cause(&self) -> Option<DiagnosticPart> {
        let name = &self.name;
        Some(DiagnosticPart::Cause(match self.lookup.scope {
            LookupScope::NoIndex => "No index was asked, because of --no-index.".into(),
            LookupScope::Pinned => format!("{name} is tied to one index, so no other was asked."),
            LookupScope::FirstIndex if !self.pages.is_empty() => {
                format!(
                    "With --index-strategy first, only the first index that has {name} is used."
                )
            }
            LookupScope::FirstIndex | LookupScope::AllIndexes => return None,
        }))
    }
}

fn listed_files(
    EvaluatedPage { page, evaluation, .. }: &EvaluatedPage,
) -> impl Iterator<Item = ListedFile<'_>> {
    page.versions().flat_map(move |(version, rows)| {
        rows.iter().map(move |row| ListedFile {
            version,
            row,
            format: &page.formats()[row.format as usize],
            requires_python: &page.pythons()[row.python as usize],
            rejection: evaluation.of(row).err(),
        })
    })
}

fn pip_lines(
    listed: &[ListedFile],
    UnmatchedRequirement { shown, prereleases, .. }: &UnmatchedRequirement,
) -> Vec<String> {
    let versions = |is_yanked| {
        let files = listed
            .iter()
            .filter(|file| file.rejection.is_none() && file.row.is_yanked == is_yanked);
        join(files.map(|file| file.version).collect::<BTreeSet<_>>(), ", ")
    };
    let for_other_pythons: BTreeSet<_> = listed
        .iter()
        .filter(|file| file.rejection == Some(Rejection::RequiresPython))
        .map(|file| {
            format!(
                "{} Requires-Python {}",
                file.version,
                format_requires_python(file.requires_python)
            )
        })
        .collect();
    let (yanked, usable, mut lines) = (versions(true), versions(false), Vec::new());
    if !yanked.is_empty() {
        lines.push(format!("Ignored the following yanked versions: {yanked}"));
    }
    if !for_other_pythons.is_empty() {
        lines.push(format!(
            "Ignored the following versions that require a different python version: {}",
            join(for_other_pythons, "; ")
        ));
    }
    let kind =
        if *prereleases == PrereleaseFilter::OnlyFinal { "final version" } else { "version" };
    let usable = if usable.is_empty() { "none" } else { &usable };
    lines.push(format!(
        "Could not find a {kind} that satisfies the requirement {shown} (from versions: {usable})"
    ));
    lines.push(format!("No matching distribution found for {shown}"));
    lines
}

/// Formats a Requires-Python as pip does, which sorts the clauses by their numeric dotted parts.
fn format_requires_python(requires_python: &str) -> String {
    let specifiers: Specifiers = requires_python.parse().unwrap_or_default();
    let mut clauses: Vec<_> = specifiers.iter().map(ToString::to_string).collect();
    clauses.sort_by_cached_key(|text| text.split('.').flat_map(str::parse).collect::<Vec<u64>>());
    clauses.join(",")
}

fn join<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `1.0`, or `1.0 to 2.0`.
fn span(versions: &BTreeSet<&Version>) -> String {
    let ends: BTreeSet<_> = versions.first().into_iter().chain(versions.last()).collect();
    join(ends, " to ")
}
