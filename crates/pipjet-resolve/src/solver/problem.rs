//! The input of one run of the solver.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use pipjet_distribution::BuildNesting;
use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{DirectUrl, PackageName, Version};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::{DependencyMode, ReleaseControl, Reuse, Upgrade};
use pipjet_site::InstalledPackages;

use crate::{
    bundle::UnpackedBundle,
    finder::PackageFinder,
    hashes::HashPolicy,
    request::{InstallOrder, MissingPolicy},
};

/// What one run of the solver resolves.
pub(crate) struct Problem {
    pub(crate) options: Arc<SolverOptions>,
    pub(crate) requirements: Vec<RequirementEntry>,
    pub(crate) constraints: Vec<RequirementEntry>,
    pub(crate) scope: DependencyMode,
    pub(crate) installed: InstalledPolicy,
    pub(crate) prefetch: Prefetch,
    /// The builds that are waiting for this resolution.
    pub(crate) nesting: BuildNesting,
    pub(crate) events: Events,
    pub(crate) interrupt: Interrupt,
}

/// The options that are the same for all the problems of one resolver.
pub(crate) struct SolverOptions {
    pub(crate) finder: Arc<PackageFinder>,
    pub(crate) constraints: Vec<RequirementEntry>,
    pub(crate) overrides: Vec<RequirementEntry>,
    pub(crate) hash_policy: HashPolicy,
    pub(crate) releases: ReleaseControl,
    pub(crate) prefer_binary: bool,
    pub(crate) missing: MissingPolicy,
    pub(crate) install_order: InstallOrder,
    pub(crate) direct_urls: BTreeMap<PackageName, DirectUrl>,
    /// The packages that are resolved as if they were not installed.
    pub(crate) ignore_installed: BTreeSet<PackageName>,
    /// Whether locked files are the only candidates, even for a dependency that gives a URL.
    pub(crate) locked_only: bool,
    /// The bundle that the locked files come from, for error messages.
    pub(crate) bundle: Option<UnpackedBundle>,
}

/// The installed packages that a resolution may keep, and when it prefers to.
#[derive(Clone, Default)]
pub struct InstalledPolicy {
    /// The installed packages.
    pub packages: InstalledPackages,
    /// Which of them are upgraded if there is a newer release.
    pub upgrade: Upgrade,
    /// Whether they may be kept at all.
    pub reuse: Reuse,
}

/// How much is fetched ahead of need.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Prefetch {
    /// Index pages and metadata.
    MetadataOnly,
    /// Also the distributions that are likely to be chosen.
    Distributions,
}

impl Problem {
    /// Resolves `requirements` with their dependencies for an empty environment, without output.
    pub(crate) fn new(
        options: &Arc<SolverOptions>,
        requirements: Vec<RequirementEntry>,
        interrupt: &Interrupt,
    ) -> Self {
        Self {
            options: options.clone(),
            requirements,
            constraints: options.constraints.clone(),
            scope: DependencyMode::Everything,
            installed: InstalledPolicy::default(),
            prefetch: Prefetch::Distributions,
            nesting: BuildNesting::default(),
            events: Events::default(),
            interrupt: interrupt.clone(),
        }
    }

    pub(super) fn finder(&self) -> &PackageFinder {
        &self.options.finder
    }
}

impl SolverOptions {
    /// The default options.
    pub(crate) fn new(finder: Arc<PackageFinder>) -> Self {
        Self {
            finder,
            constraints: Vec::new(),
            overrides: Vec::new(),
            hash_policy: HashPolicy::default(),
            releases: ReleaseControl::default(),
            prefer_binary: false,
            missing: MissingPolicy::default(),
            install_order: InstallOrder::default(),
            direct_urls: BTreeMap::new(),
            ignore_installed: BTreeSet::new(),
            locked_only: false,
            bundle: None,
        }
    }
}

impl InstalledPolicy {
    /// The installed version of `name`, if it has a valid one.
    pub(crate) fn version_of(&self, name: &PackageName) -> Option<&Version> {
        self.packages.get(name)?.version().ok()
    }
}
