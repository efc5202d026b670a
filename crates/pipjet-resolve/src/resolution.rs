//! The second stage: the packages that were chosen, and the distribution for each.

use std::{collections::BTreeMap, fmt, sync::Arc};

use pipjet_distribution::Dist;
use pipjet_metadata::{CoreMetadata, Origin, PackageName, Requirement};
use pipjet_resolver::{NoCandidate, ResolvedPackage};

/// A set of packages that satisfies the requirements.
pub struct Resolution {
    pub(crate) solution: pipjet_resolver::Solution,
    pub(crate) dists: BTreeMap<PackageName, Arc<Dist>>,
    /// The user's requirements. Those that were only a path or URL now have their names.
    pub requirements: Vec<Requirement>,
    /// The dependencies that `--override` changed.
    pub overrides: Vec<AppliedOverride>,
    /// What was left out under [`MissingPolicy::Record`](crate::MissingPolicy::Record).
    pub missing: Vec<MissingPackage>,
}

/// A package that the resolver did not take from the environment, and its distribution.
#[derive(Clone, Copy)]
pub struct ResolvedDist<'a> {
    /// Its name, version and place in the dependency graph.
    pub package: &'a ResolvedPackage,
    /// Where it comes from.
    pub dist: &'a Arc<Dist>,
}

/// One dependency of a resolved package that an override replaced.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppliedOverride {
    /// The package's original metadata.
    pub package: Arc<CoreMetadata>,
    /// The dependency that the package declares.
    pub declared: Requirement,
    /// The override.
    pub replacement: Requirement,
    /// Where the override was written.
    pub origin: Origin,
}

/// A requirement that no file satisfies.
#[derive(Clone)]
pub struct MissingPackage {
    /// The requirement, and the package that has it.
    pub requirement: NoCandidate,
    /// Why the index's files were rejected.
    pub causes: Vec<String>,
}

impl Resolution {
    /// All packages in install order, including those that are already installed.
    pub fn packages(&self) -> &[ResolvedPackage] {
        &self.solution.packages
    }

    /// The packages that have a distribution, in install order.
    pub fn dists(&self) -> impl Iterator<Item = ResolvedDist<'_>> {
        self.packages().iter().filter_map(|package| self.with_dist(package))
    }

    /// The same, in the order that the resolver pinned them. pip reports and saves in this order.
    pub fn dists_in_pin_order(&self) -> impl Iterator<Item = ResolvedDist<'_>> {
        self.solution.in_order_pinned().into_iter().filter_map(|package| self.with_dist(package))
    }

    /// Sets which packages count as requested by the user.
    pub fn set_requested(&mut self, is_requested: impl Fn(&ResolvedPackage) -> bool) {
        for package in &mut self.solution.packages {
            package.requested = is_requested(package);
        }
    }

    fn with_dist<'a>(&'a self, package: &'a ResolvedPackage) -> Option<ResolvedDist<'a>> {
        Some(ResolvedDist { package, dist: self.dists.get(&package.name)? })
    }
}

impl ResolvedDist<'_> {
    /// The package's name as its requirement spells it, which is how pip's messages show it.
    pub fn display_name(&self) -> &str {
        &self.package.requirement.raw_name
    }
}

impl fmt::Display for AppliedOverride {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { package, declared, replacement, origin } = self;
        let (declared, used) = (declared.without_marker(), replacement.without_marker());
        let CoreMetadata { raw_name: spelling, version, .. } = &**package;
        write!(f, "Overriding {declared} of {spelling} {version} with {used} (from {origin})")
    }
}
