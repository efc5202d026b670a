//! What the user asked for.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_metadata::{Link, MarkerEnvironment, Origin, PackageName, Requirement, Version};

/// Everything that decides a resolution, apart from what the provider knows.
#[derive(Clone, Debug)]
pub struct ResolverInput {
    /// What to install, in the user's order. Paths and URLs must have been given their names.
    pub requirements: Vec<RootRequirement>,
    /// Limits on packages, should they be needed: specifiers or links. Extras are not read.
    pub constraints: Vec<RootRequirement>,
    /// What markers are evaluated against.
    pub markers: MarkerEnvironment,
    /// The `major.minor.micro` that Requires-Python must allow. `None` is
    /// `--ignore-requires-python`.
    pub python: Option<Version>,
    /// Which installed packages give way to newer releases.
    pub upgrade: Upgrade,
    /// Whether installed packages count at all.
    pub reuse: Reuse,
    /// Whether the answer holds the requirements, their dependencies or both.
    pub dependency_mode: DependencyMode,
    /// Where pre-releases are welcome.
    pub releases: ReleaseControl,
    /// `--prefer-binary`: any release with a wheel comes before any without.
    pub prefer_binary: bool,
    /// Linked projects whose true version is unknown, as under `--only-deps` with a dynamic
    /// version. They satisfy every specifier, whatever version their metadata gives.
    pub unversioned: BTreeSet<PackageName>,
    /// What pip calls each link that the user wrote without `name @`, such as `app==1.0`.
    pub inferred_requirements: BTreeMap<Link, String>,
}

impl ResolverInput {
    /// A request for nothing yet, with pip's defaults.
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

/// A requirement or constraint, and where the user wrote it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RootRequirement {
    /// What was written.
    pub requirement: Requirement,
    /// Where.
    pub origin: Origin,
}

/// Which installed packages give way to newer releases even though they would do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Upgrade {
    /// None.
    #[default]
    Nothing,
    /// Those that the user named: `--upgrade`.
    Requested,
    /// All: `--upgrade --upgrade-strategy eager`.
    Everything,
}

/// Whether an installed package can meet a requirement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reuse {
    /// It can.
    #[default]
    Installed,
    /// It cannot: `--force-reinstall` or `--ignore-installed`, which resolve alike.
    Nothing,
}

/// Which part of the dependency graph is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DependencyMode {
    /// The requirements and all that they need.
    #[default]
    Everything,
    /// `--no-deps`.
    NoDependencies,
    /// `--only-deps`: the packages that the user named are resolved, then left out.
    OnlyDependencies,
}

/// The outcome of `--pre`, `--all-releases` and `--only-final`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReleaseControl {
    /// The rule for packages that are not named below, which `--pre` and `:all:` set.
    pub default: PrereleaseMode,
    /// Packages named by `--all-releases`.
    pub all_releases: BTreeSet<PackageName>,
    /// Packages named by `--only-final`.
    pub only_final: BTreeSet<PackageName>,
}

impl ReleaseControl {
    /// The rule for one package.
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
    /// Like any other release.
    Always,
    /// Not even when pinned.
    Never,
}
