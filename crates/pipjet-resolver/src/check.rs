//! Finds the unmet requirements among a set of packages, for `check` and after an install.

use std::fmt;

use pipjet_metadata::{CoreMetadata, MarkerEnvironment, PackageName, Requirement, Version};
use rustc_hash::{FxHashMap, FxHashSet};

/// A requirement that the environment does not meet. It displays as a line of `pip check`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BrokenRequirement<'a> {
    /// The package that declares the requirement.
    pub package: &'a CoreMetadata,
    /// The unmet requirement.
    pub requirement: &'a Requirement,
    /// The installed version that fails the requirement, or `None` if the package is missing.
    pub found: Option<&'a Version>,
}

/// Every unmet requirement among `packages`, in pip's order: missing ones first, then by the order
/// of `packages`. Extras are not followed.
pub fn broken_requirements<'a>(
    packages: &[&'a CoreMetadata],
    markers: &MarkerEnvironment,
) -> Vec<BrokenRequirement<'a>> {
    let versions: FxHashMap<_, _> =
        packages.iter().map(|&package| (&package.name, &package.version)).collect();
    let mut all = Vec::new();
    for &package in packages {
        let mut own: Vec<_> = (package.requires_dist.iter())
            .filter(|requirement| requirement.applies(markers, None))
            .map(|requirement| BrokenRequirement {
                package,
                requirement,
                found: versions.get(&requirement.name).copied(),
            })
            .filter(|broken| !broken.is_met())
            .collect();
        own.sort_by_cached_key(|each| (&each.requirement.name, each.requirement.to_string()));
        own.dedup_by_key(|each| each.requirement);
        all.append(&mut own);
    }
    all.sort_by_key(|broken| broken.found.is_some());
    all
}

/// The unmet requirements that pip reports after an install: those of the `changed` packages and
/// of their direct dependents. `packages` is the environment as the install leaves it.
pub fn broken_by_install<'a>(
    packages: &[&'a CoreMetadata],
    changed: &[PackageName],
    markers: &MarkerEnvironment,
) -> Vec<BrokenRequirement<'a>> {
    let changed: FxHashSet<_> = changed.iter().collect();
    let mut broken = broken_requirements(packages, markers);
    broken.retain(|BrokenRequirement { package, .. }| {
        changed.contains(&package.name)
            || package
                .dependencies(markers, &[])
                .any(|dependency| changed.contains(&dependency.name))
    });
    broken
}

/// pip's text for what an install broke, if anything. It belongs in an `Event::NonFatalError`.
pub fn install_warning(broken: &[BrokenRequirement<'_>]) -> Option<String> {
    const HEADLINE: &str = "pip's dependency resolver does not currently take into account all the \
        packages that are installed. This behaviour is the source of the following dependency \
        conflicts.";
    let lines = broken.iter().map(|BrokenRequirement { package, requirement, found }| {
        let start = format!("\n{} {} requires {requirement}", package.name, package.version);
        let name = &requirement.name;
        match found {
            None => format!("{start}, which is not installed."),
            Some(found) => format!("{start}, but you have {name} {found} which is incompatible."),
        }
    });
    (!broken.is_empty()).then(|| format!("{HEADLINE}{}", lines.collect::<String>()))
}

impl BrokenRequirement<'_> {
    fn is_met(&self) -> bool {
        let specifiers = self.requirement.specifiers();
        self.found
            .is_some_and(|found| specifiers.is_none_or(|specifiers| specifiers.contains(found)))
    }
}

impl fmt::Display for BrokenRequirement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { package, requirement, found } = self;
        write!(f, "{} {} ", package.name, package.version)?;
        let name = &requirement.name;
        match found {
            None => write!(f, "requires {name}, which is not installed."),
            Some(found) => write!(f, "has requirement {requirement}, but you have {name} {found}."),
        }
    }
}
