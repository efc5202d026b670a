//! What the user asks for, in the terms that every resolving command shares.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use jiff::Timestamp;
use pipjet_build::BuildIsolation;
use pipjet_index::{IndexPin, IndexStrategy};
use pipjet_metadata::{DirectUrl, PackageName};
use pipjet_requirements::{GlobalOption, RequirementEntry, RequirementInputs};
use pipjet_tags::TagOverrides;

use crate::{Result, conflicting_options};

/// Requirements, and the rules for meeting them.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The arguments and files.
    pub inputs: RequirementInputs,
    /// The files of `--override`.
    pub overrides: Vec<String>,
    /// Which part of their dependency graph is wanted.
    pub scope: Scope,
    /// Where to look.
    pub search: Search,
    /// Another Python or platform to choose wheels for.
    pub foreign: TagOverrides,
    /// Whether packages are taken whatever Python they ask for.
    pub ignore_requires_python: bool,
    /// How sources become wheels.
    pub building: Building,
    /// What an operation adds of its own accord.
    pub preset: Preset,
}

/// The part of a request that no option gives. Only operations can fill it in.
#[derive(Clone, Debug, Default)]
pub struct Preset {
    pub(crate) overrides: Vec<RequirementEntry>,
    /// What `direct_url.json` is to say of each package, wherever its file lies now.
    pub(crate) origins: BTreeMap<PackageName, DirectUrl>,
    /// Whether packages are installed in the order of the entries, rather than dependencies first.
    pub(crate) keeps_order: bool,
    pub(crate) foreignness: Foreignness,
    /// The bundle that is the only source of packages.
    pub(crate) bundle: Option<Sealed>,
}

/// How much of the target `--platform` and its kin describe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Foreignness {
    /// Which wheels fit. As in pip, markers are still those of this machine.
    #[default]
    Wheels,
    /// Its markers too.
    Machine,
}

/// A bundle that has been unpacked.
#[derive(Clone, Debug)]
pub(crate) struct Sealed {
    pub(crate) shown: String,
    pub(crate) made_for: String,
    pub(crate) dir: PathBuf,
    /// The packages that came from a path or URL. Only their files tell whether they are installed.
    pub(crate) direct: BTreeSet<PackageName>,
}

/// Which part of the dependency graph is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    /// The requirements and all that they need.
    #[default]
    Everything,
    /// `--no-deps`
    NoDependencies,
    /// `--only-deps`
    OnlyDependencies,
    /// `--only-build-deps`
    OnlyBuildDependencies,
}

/// Where to look for packages, and which files will do.
#[derive(Clone, Debug, Default)]
pub struct Search {
    /// The options that a requirements file may hold too, in order. Those of files come after.
    pub options: Vec<GlobalOption>,
    /// The values of `--refresh-package`.
    pub refresh: Vec<String>,
    /// `--uploaded-prior-to`
    pub uploaded_prior_to: Option<Timestamp>,
    /// `--index-for`
    pub ties: Vec<IndexPin>,
    /// `--index-strategy`
    pub strategy: IndexStrategy,
}

/// How sources become wheels.
#[derive(Clone, Debug, Default)]
pub struct Building {
    /// Where the backend runs.
    pub isolation: BuildIsolation,
    /// The files of `--build-constraint`.
    pub constraints: Vec<String>,
    /// `--src`: where editable repositories are checked out.
    pub checkouts: Option<PathBuf>,
    /// `--no-clean`
    pub keep_dirs: bool,
    /// `--pre`, for build requirements.
    pub takes_prereleases: bool,
    /// `--ignore-requires-python`, for build requirements.
    pub ignore_requires_python: bool,
    /// Whether a source that is named by a path, a URL or a branch is built even if the cache has
    /// its wheel. pip keeps none of those, so people expect a reinstall to compile anew.
    pub rebuilds_links: bool,
}

impl Preset {
    pub(crate) fn is_bundled_link(&self, name: &PackageName) -> bool {
        self.bundle.as_ref().is_some_and(|bundle| bundle.direct.contains(name))
    }
}

impl Request {
    /// Refuses the combinations that pip refuses, in its words.
    pub(crate) fn check(&self) -> Result<()> {
        let has = |wanted: fn(&GlobalOption) -> bool| self.search.options.iter().any(wanted);
        if has(|it| matches!(it, GlobalOption::Pre))
            && has(|it| matches!(it, GlobalOption::AllReleases(_) | GlobalOption::OnlyFinal(_)))
        {
            let message = "--pre cannot be used with --all-releases or --only-final.";
            return Err(conflicting_options(message));
        }
        if !self.building.constraints.is_empty()
            && self.building.isolation != BuildIsolation::Isolated
        {
            let message = "--build-constraint cannot be used with --no-build-isolation.";
            return Err(conflicting_options(message));
        }
        self.check_only_dependencies()
    }

    /// The request that chooses the files of build requirements, if it is not this one.
    pub(crate) fn for_builds(&self) -> Option<Self> {
        let ignore_requires_python = self.building.ignore_requires_python;
        (!self.foreign.is_empty() || ignore_requires_python != self.ignore_requires_python).then(
            || Self { foreign: TagOverrides::default(), ignore_requires_python, ..self.clone() },
        )
    }

    fn check_only_dependencies(&self) -> Result<()> {
        let RequirementInputs { files, scripts, groups, .. } = &self.inputs;
        let others = [
            ("'--requirement'", files.len()),
            ("'--requirements-from-script'", scripts.len()),
            ("'--group'", groups.len()),
        ];
        let given: Vec<_> = others.iter().filter(|(_, count)| *count > 0).map(|it| it.0).collect();
        let list = match (self.scope, given.as_slice()) {
            (Scope::OnlyDependencies, [only]) => (*only).into(),
            (Scope::OnlyDependencies, [first @ .., last]) => {
                format!("{}, or {last}", first.join(", "))
            }
            _ => return Ok(()),
        };
        let message = format!("Cannot use '--only-dependencies' in combination with {list}.");
        Err(conflicting_options(message).hint("Install those in a command of their own."))
    }
}
