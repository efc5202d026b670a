//! The resolver's input: requirements, constraints and options.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_metadata::{Link, MarkerEnvironment, Origin, PackageName, Requirement, Version};

/// Everything that determines a solution, apart from the data of the provider.
#[derive(Clone, Debug)]
pub struct ResolverInput {
    /// The root requirements, in the user's order. Each has a name, including paths and URLs.
    pub requirements: Vec<RootRequirement>,
    /// Specifiers or links that restrict a package if it is required. Their extras are ignored.
    pub constraints: Vec<RootRequirement>,
    /// What markers are evaluated against.
    pub markers: MarkerEnvironment,
    /// The `major.minor.micro` that Requires-Python must allow. `None` is
    /// `--ignore-requires-python`.
    pub python: Option<Version>,
    /// Which installed packages are upgraded.
    pub upgrade: Upgrade,
    /// Whether installed packages are candidates.
    pub reuse: Reuse,
    /// Whether the solution has the root requirements, their dependencies or both.
    pub dependency_mode: DependencyMode,
    /// Which packages may use pre-releases.
    pub releases: ReleaseControl,
    /// `--prefer-binary`: any release with a wheel comes before any without.
    pub prefer_binary: bool,
    /// Projects given by path or URL whose real version is unknown, as under `--only-deps` with a
    /// dynamic version. They satisfy every specifier, whatever version their metadata has.
    pub unversioned: BTreeSet<PackageName>,
    /// The requirement that pip shows for each link written without `name @`, such as `app==1.0`.
    pub inferred_requirements: BTreeMap<Link, String>,
}

impl ResolverInput {
    /// An input with no requirements, and pip's default options.
    pub fn new(markers: MarkerEnvironment, python: Version) -> Self {
        Self {
            requirements: Vec::new(),
            constraints: Vec::new(),
            markers,
            python: Some(python),
            upgrade: Upgrade::default(),
            reuse: Reuse::default(),
            dependency_mode: DependencyMode::default(),
            releases: ReleaseControl::default(),
            prefer_binary: false,
            unversioned: BTreeSet::new(),
            inferred_requirements: BTreeMap::new(),
        }
    }
}

/// A requirement or constraint that the user gave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RootRequirement {
    /// The requirement or constraint.
    pub requirement: Requirement,
    /// Where the user wrote it.
    pub origin: Origin,
}

/// Which installed packages are replaced by newer releases even though they satisfy the
/// requirements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Upgrade {
    /// No package is upgraded unless a requirement forces it.
    #[default]
    Nothing,
    /// The packages that the user named: `--upgrade`.
    Requested,
    /// Every package: `--upgrade --upgrade-strategy eager`.
    Everything,
}

/// Whether an installed package can satisfy a requirement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reuse {
    /// Installed packages are candidates.
    #[default]
    Installed,
    /// Installed packages are ignored: `--force-reinstall` or `--ignore-installed`, which resolve
    /// alike.
    Nothing,
}

/// Which part of the dependency graph the solution has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DependencyMode {
    /// The root requirements and all their transitive dependencies.
    #[default]
    Everything,
    /// `--no-deps`.
    NoDependencies,
    /// `--only-deps`: the packages that the user named are resolved, then left out.
    OnlyDependencies,
}

/// The combined effect of `--pre`, `--all-releases` and `--only-final`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReleaseControl {
    /// The mode for packages that are not named below. `--pre` and `:all:` set it.
    pub default: PrereleaseMode,
    /// Packages named by `--all-releases`.
    pub all_releases: BTreeSet<PackageName>,
    /// Packages named by `--only-final`.
    pub only_final: BTreeSet<PackageName>,
}

impl ReleaseControl {
    /// The mode for the package `name`.
    pub fn of(&self, name: &PackageName) -> PrereleaseMode {
        if self.all_releases.contains(name) {
            PrereleaseMode::Always
        } else if self.only_final.contains(name) {
            PrereleaseMode::Never
        } else {
            self.default
        }
    }
}

/// When a pre-release on an index is a candidate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PrereleaseMode {
    /// When a specifier names one, or no final release matches.
    #[default]
    IfNeeded,
    /// Always, like a final release.
    Always,
    /// Never, even when a requirement pins it.
    Never,
}
