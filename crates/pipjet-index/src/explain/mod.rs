//! Why nothing matched: pip's lines, and then the answer to the question that they leave open.

mod rejected;
mod slips;

use std::{collections::BTreeSet, fmt::Display};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart};
use pipjet_metadata::{Specifier, Specifiers, Version};

use crate::{
    IndexLocation, IndexProject, NO_MATCHING_DISTRIBUTION,
    error::append,
    page::{Row, Shape},
    project::{Offer, Scope},
    selection::Rejection,
};

/// A requirement that no release could meet.
#[derive(Clone, Copy, Debug)]
pub struct UnmatchedRequirement<'a> {
    /// The requirement as pip shows it: without its marker, and with ` (from PARENT)` if it is a
    /// dependency.
    pub shown: &'a str,
    /// The versions that it allows.
    pub specifiers: &'a Specifiers,
    /// Whether pre-releases were ruled out.
    pub prereleases: PrereleaseFilter,
}

/// What the options say about the pre-releases of a project.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PrereleaseFilter {
    /// They may be used, at least when nothing else matches.
    Allowed,
    /// `--only-final`
    OnlyFinal,
}

/// One listed file, usable or not.
#[derive(Clone, Copy)]
struct Listed<'a> {
    version: &'a Version,
    row: &'a Row,
    shape: &'a Shape,
    requires_python: &'a str,
    rejection: Option<Rejection>,
}

impl IndexProject {
    /// pip's `No matching distribution` error, with the reasons and what to try.
    pub fn explain(&self, unmatched: &UnmatchedRequirement) -> Diagnostic {
        let listed: Vec<_> = self.offers.iter().flat_map(list).collect();
        let failures: Vec<Diagnostic> = self.failures().iter().cloned().map(Into::into).collect();
        // When no source answered, the trouble is not the requirement.
        let blamed = failures.first().filter(|_| listed.is_empty());
        let code = blamed.map_or(NO_MATCHING_DISTRIBUTION, Diagnostic::code);
        let mut lines = pip_lines(&listed, unmatched).into_iter();
        let headline = Diagnostic::new(code, lines.next().unwrap_or_default());
        let diagnostic = failures.iter().fold(lines.fold(headline, Diagnostic::error), append);

        let wanted: Vec<_> = listed
            .iter()
            .filter(|file| unmatched.specifiers.contains(file.version))
            .copied()
            .collect();
        let mut parts = if listed.is_empty() {
            self.no_such_project()
        } else if wanted.is_empty() {
            self.no_such_version(&listed, unmatched.specifiers)
        } else {
            rejected::explain(self, &wanted, unmatched)
        };
        parts.extend(self.narrowed_search());
        parts.extend(
            slips::hint(&self.name).filter(|_| listed.is_empty()).map(DiagnosticPart::Hint),
        );
        parts.sort_by_key(|part| matches!(part, DiagnosticPart::Hint(_)));
        parts.into_iter().fold(diagnostic, Diagnostic::with)
    }

    /// Why the wheels of `version` are of no use here, if it has any and none is usable.
    pub fn explain_wheels(&self, version: &Version) -> Option<String> {
        let files = self.offers.iter().flat_map(list);
        let wheels: Vec<_> =
            files.filter(|file| file.version == version && file.shape.tags().is_some()).collect();
        rejected::explain_wheels(self, &wheels)
    }

    fn no_such_project(&self) -> Vec<DiagnosticPart> {
        let (name, consulted) = (&self.name, &self.search.consulted);
        if consulted.is_empty() {
            return Vec::new();
        }
        let show = |location: &IndexLocation| match location {
            IndexLocation::FindLinks(link) => link.to_string(),
            index if index.link().is_file() => index.link().to_string(),
            index => format!("{} (404 Not Found)", index.link()),
        };
        let places = join(consulted.iter().map(show), ", ");
        let cause = match self.offers.first() {
            Some(offer) => format!("{} lists no files of {name}.", offer.location.page(name)),
            None => format!("There is no project named {name} in {places}."),
        };
        let is_plain_miss =
            self.failures().is_empty() && slips::hint(name).is_none() && !slips::is_file_name(name);
        let hint =
            "Check the spelling. If the project is private, name its index with --index-url.";
        [DiagnosticPart::Cause(cause)]
            .into_iter()
            .chain(is_plain_miss.then(|| DiagnosticPart::Hint(hint.into())))
            .collect()
    }

    fn no_such_version(&self, listed: &[Listed], specifiers: &Specifiers) -> Vec<DiagnosticPart> {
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

    fn narrowed_search(&self) -> Option<DiagnosticPart> {
        let name = &self.name;
        Some(DiagnosticPart::Cause(match self.search.scope {
            Scope::NoIndex => "No index was asked, because of --no-index.".into(),
            Scope::Tied => format!("{name} is tied to one index, so no other was asked."),
            Scope::FirstIndex if !self.offers.is_empty() => {
                format!(
                    "With --index-strategy first, only the first index that has {name} is used."
                )
            }
            Scope::FirstIndex | Scope::Everywhere => return None,
        }))
    }
}

fn list(Offer { page, verdicts, .. }: &Offer) -> impl Iterator<Item = Listed<'_>> {
    page.versions().flat_map(move |(version, rows)| {
        rows.iter().map(move |row| Listed {
            version,
            row,
            shape: &page.shapes()[row.shape as usize],
            requires_python: &page.pythons()[row.python as usize],
            rejection: verdicts.of(row).err(),
        })
    })
}

fn pip_lines(
    listed: &[Listed],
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
        .map(|file| format!("{} Requires-Python {}", file.version, pip_order(file.requires_python)))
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

/// pip sorts the clauses by those of their dotted parts that are plain numbers.
fn pip_order(requires_python: &str) -> String {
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
