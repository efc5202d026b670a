//! Explains why every file of the versions that match a requirement was rejected.

use std::collections::BTreeSet;

use jiff::Timestamp;
use pipjet_diagnostics::DiagnosticPart;
use pipjet_metadata::{Specifiers, Version};
use pipjet_tags::{Libc, Tags};

use super::{ListedFile, PrereleaseFilter, UnmatchedRequirement, count, join, span};
use crate::{IndexProject, LinkEvaluator, evaluator::Rejection, page::FileFormat};

/// The most tags that a message lists.
const MAX_SHOWN: usize = 6;
/// The minor versions of Python 3 that are tried against a Requires-Python.
const MINORS: std::ops::RangeInclusive<u64> = 0..=40;

type CauseAndHint = (String, String);

/// Returns causes and hints. `matching` has every file of the versions that match the requirement.
pub(super) fn explain(
    project: &IndexProject,
    matching: &[ListedFile],
    unmatched: &UnmatchedRequirement,
) -> Vec<DiagnosticPart> {
    let LinkEvaluator { tags, .. } = &*project.evaluator;
    let rejected_for = |rejection| -> Vec<_> {
        matching.iter().filter(|file| file.rejection == rejection).copied().collect()
    };
    let (usable, other_python) =
        (rejected_for(None), rejected_for(Some(Rejection::RequiresPython)));
    let (late, mut incompatible) =
        (rejected_for(Some(Rejection::UploadedTooLate)), rejected_for(Some(Rejection::Tags)));
    let mut wheels = rejected_for(Some(Rejection::NoBinary));
    wheels.retain(|file| {
        file.format.tags().is_some_and(|[py, abi, os]| tags.rank(py, abi, os).is_some())
    });
    // Nearly every version has wheels for other platforms. They are worth mentioning only when no
    // file of that version was rejected for a more specific reason.
    let otherwise_compatible = [&usable, &other_python, &late].into_iter().flatten();
    let explained: BTreeSet<_> = otherwise_compatible.map(|file| file.version).collect();
    incompatible.retain(|file| !explained.contains(file.version));
    let reasons = [
        yanked(&usable),
        prereleases(&usable, unmatched),
        requires_python(&other_python, project),
        uploaded_too_late(&late, &project.evaluator),
        incompatible_wheels(&incompatible, project),
        excluded(&wheels, "--no-binary", "wheel", project),
        excluded(
            &rejected_for(Some(Rejection::OnlyBinary)),
            "--only-binary",
            "source archive",
            project,
        ),
        python_suffix(&rejected_for(Some(Rejection::PythonSuffix))),
    ];
    let mut reasons: Vec<_> = reasons.into_iter().flatten().collect();
    if reasons.is_empty() {
        reasons.push(fallback(&usable, matching));
    }
    reasons
        .into_iter()
        .flat_map(|(cause, hint)| [DiagnosticPart::Cause(cause), DiagnosticPart::Hint(hint)])
        .collect()
}

/// Returns only the cause, for the wheels that are closest to being usable.
pub(super) fn explain_wheels(project: &IndexProject, wheels: &[ListedFile]) -> Option<String> {
    let rejected_for = |rejection| -> Vec<_> {
        wheels.iter().filter(|file| file.rejection == Some(rejection)).copied().collect()
    };
    let reason = uploaded_too_late(&rejected_for(Rejection::UploadedTooLate), &project.evaluator)
        .or_else(|| requires_python(&rejected_for(Rejection::RequiresPython), project))
        .or_else(|| incompatible_wheels(&rejected_for(Rejection::Tags), project));
    reason.map(|(cause, _)| cause)
}

fn versions<'a>(files: &[ListedFile<'a>]) -> BTreeSet<&'a Version> {
    files.iter().map(|file| file.version).collect()
}

fn yanked(usable: &[ListedFile]) -> Option<CauseAndHint> {
    let newest =
        *versions(usable).last().filter(|_| usable.iter().all(|file| file.row.is_yanked))?;
    Some((
        format!("Every matching version that fits here is yanked: {}.", span(&versions(usable))),
        format!("Allow another version, or pin it with =={newest} to take it anyway."),
    ))
}

fn prereleases(usable: &[ListedFile], unmatched: &UnmatchedRequirement) -> Option<CauseAndHint> {
    let not_yanked: BTreeSet<_> =
        usable.iter().filter(|f| !f.row.is_yanked).map(|f| f.version).collect();
    if not_yanked.is_empty() || !not_yanked.iter().all(|version| version.any_prerelease()) {
        return None;
    }
    let hint = match unmatched.prereleases {
        PrereleaseFilter::OnlyFinal => "--only-final rules them out. Leave this project out of it.",
        PrereleaseFilter::Allowed => "Allow them with --pre.",
    };
    Some((format!("Only pre-releases match: {}.", span(&not_yanked)), hint.into()))
}

fn requires_python(files: &[ListedFile], project: &IndexProject) -> Option<CauseAndHint> {
    let newest = files.iter().max_by_key(|file| file.version)?;
    let specifier_sets: BTreeSet<_> = files.iter().map(|file| file.requires_python).collect();
    let specifier_sets: Vec<Specifiers> = specifier_sets.into_iter().flat_map(str::parse).collect();
    let python = &project.evaluator.python;
    let cause = format!(
        "This is Python {python}, which rules out {} ({}). {} {} requires Python {}.",
        count(versions(files).len(), "matching version"),
        span(&versions(files)),
        project.name,
        newest.version,
        newest.requires_python
    );
    // Patch version 99 represents the whole minor series, so that `>=3.9.2` counts as allowing 3.9.
    let fits =
        |major, minor| specifier_sets.iter().any(|l| l.contains(&Version::new([major, minor, 99])));
    let minors: Vec<_> = MINORS.filter(|&minor| fits(3, minor)).collect();
    let is_ours = |minor| python.release().starts_with(&[3, minor]);
    let pythons = match minors[..] {
        [] if fits(2, 7) => "Python 2.7".into(),
        [] => "a Python that it allows".into(),
        _ if minors.iter().copied().any(is_ours) => "a later patch release of this Python".into(),
        [only] => format!("Python 3.{only}"),
        [first, .., last] if last == *MINORS.end() => format!("Python 3.{first} or later"),
        [first, .., last] => format!("Python 3.{first} to 3.{last}"),
    };
    let usable = project.releases().iter().filter(|release| !release.yanked);
    let other = usable.max_by_key(|release| !release.version.any_prerelease()).map(|release| {
        format!(", or allow another version: the newest for this Python is {}", release.version)
    });
    Some((cause, format!("Use {pythons}{}.", other.unwrap_or_default())))
}

fn uploaded_too_late(files: &[ListedFile], evaluator: &LinkEvaluator) -> Option<CauseAndHint> {
    let earliest = files.iter().filter_map(|file| file.row.uploaded).min()?;
    let (earliest, cutoff) =
        (Timestamp::from_microsecond(earliest).ok()?, evaluator.uploaded_prior_to?);
    Some((
        format!(
            "--uploaded-prior-to {cutoff:.0} excludes {}, of which the first came at {earliest:.0}.",
            count(files.len(), "matching file")
        ),
        "Give a later time, or allow an older version.".into(),
    ))
}

/// Explains what the newest version's wheels need, based on those closest to being compatible.
fn incompatible_wheels(files: &[ListedFile], project: &IndexProject) -> Option<CauseAndHint> {
    let (version, tags) = (*versions(files).last()?, &project.evaluator.tags);
    let of_version = files.iter().filter(|file| file.version == version);
    let wheels: Vec<_> = of_version.filter_map(|file| file.format.tags()).collect();
    let has = format!("{} {version} has {}", project.name, count(wheels.len(), "wheel"));
    let for_python: Vec<_> =
        wheels.iter().filter(|[py, abi, _]| tags.supports_python(py, abi)).collect();
    let platforms = for_python.iter().flat_map(|[.., platform]| platform.split('.'));
    if let Some((theirs, ours)) = newer_libc(platforms, tags) {
        return Some((
            format!(
                "{has}, but the one for this Python needs {theirs}, and this system has {ours}."
            ),
            format!(
                "Use a system or base image with {theirs} or newer, or allow an older version."
            ),
        ));
    }
    let best = tags.iter().next()?;
    let for_platform: Vec<_> =
        wheels.iter().filter(|[.., os]| tags.supports_platform(os)).collect();
    Some(if for_platform.is_empty() {
        let theirs =
            abbreviated_list(wheels.iter().flat_map(|[.., os]| os.split('.')).map(String::from));
        let cause = format!("{has}, all for other platforms: {theirs}. This is {}.", best.platform);
        (cause, "Use one of those platforms, or a version that has a source archive.".into())
    } else {
        let theirs =
            abbreviated_list(for_platform.iter().map(|[python, abi, _]| format!("{python}-{abi}")));
        let ours = format!("{}-{}", best.python, best.abi);
        let cause =
            format!("{has}, but those for this platform are for {theirs}. This Python is {ours}.");
        (cause, "Use one of those Pythons, or a version that has wheels for this one.".into())
    })
}

/// The oldest C library that `platforms` need on this architecture, and the target's, if the
/// target's is older.
fn newer_libc<'a>(platforms: impl Iterator<Item = &'a str>, tags: &Tags) -> Option<(Libc, Libc)> {
    let key = |libc: &Libc| match *libc {
        Libc::Glibc(major, minor) => ("glibc", (major, minor)),
        Libc::Musl(major, minor) => ("musl", (major, minor)),
    };
    let (ours, arch) = tags.platforms().iter().find_map(|tag| Libc::required_by(tag))?;
    let needed = platforms.filter_map(Libc::required_by).filter(|(_, theirs)| *theirs == arch);
    let theirs =
        needed.map(|(libc, _)| libc).filter(|libc| key(libc).0 == key(&ours).0).min_by_key(key)?;
    (key(&theirs) > key(&ours)).then_some((theirs, ours))
}

fn excluded(
    files: &[ListedFile],
    option: &str,
    kind: &str,
    project: &IndexProject,
) -> Option<CauseAndHint> {
    let opposite = if option == "--no-binary" { "--only-binary" } else { "--no-binary" };
    (!files.is_empty()).then(|| {
        let files = format!("{} ({})", count(files.len(), kind), span(&versions(files)));
        let hint = format!("Drop {option}, or follow it with {opposite} {}.", project.name);
        (format!("{option} excludes {files}."), hint)
    })
}

fn python_suffix(files: &[ListedFile]) -> Option<CauseAndHint> {
    let FileFormat::SdistFor(python) = files.last()?.format else { return None };
    let cause = format!("The name of its source archive says that it is for Python {python} only.");
    Some((cause, "Allow another version.".into()))
}

fn fallback(usable: &[ListedFile], matching: &[ListedFile]) -> CauseAndHint {
    if usable.is_empty() {
        let cause = format!("{} has only wheels, and none fits here.", span(&versions(matching)));
        return (cause, "Allow another version.".into());
    }
    let cause = format!("The versions that match ({}) were passed over.", span(&versions(usable)));
    (cause, "Look at the warnings above, and at any constraints or hashes.".into())
}

fn abbreviated_list(items: impl Iterator<Item = String>) -> String {
    let items: BTreeSet<_> = items.collect();
    let shown = join(items.iter().take(MAX_SHOWN), ", ");
    match items.len().saturating_sub(MAX_SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
