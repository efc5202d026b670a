//! The arguments and options that every resolving command shares.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use pipjet_build::BuildIsolation;
use pipjet_context::conflicting_options;
use pipjet_diagnostics::Result;
use pipjet_distribution::BuildOptions;
use pipjet_index::{IndexPin, IndexStrategy};
use pipjet_metadata::{DirectUrl, PackageName};
use pipjet_requirements::{GlobalOption, RequirementEntry, RequirementInputs};
use pipjet_tags::TagOverrides;

use crate::{bundle::UnpackedBundle, hashes::HashPolicy};

/// Requirements, and the options for resolving them. No file has been read yet.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The arguments, and the files of `-r`, `-c` and `--group`.
    pub inputs: RequirementInputs,
    /// The files of `--override`.
    pub override_files: Vec<String>,
    /// Overrides that have been read already.
    pub overrides: Vec<RequirementEntry>,
    /// Which part of the dependency graph is wanted.
    pub scope: DependencyScope,
    /// Where to look for packages.
    pub index: IndexOptions,
    /// `--platform`, `--python-version`, `--implementation` and `--abi`.
    pub target_python: TagOverrides,
    /// Whether `target_python` sets environment markers too.
    pub markers: MarkerPolicy,
    /// `--ignore-requires-python`
    pub ignore_requires_python: bool,
    /// How sources are built.
    pub build: BuildOptions,
    /// How their build requirements are resolved.
    pub build_requirements: BuildRequirementOptions,
    /// A hash policy in place of the one that the options and hashes imply.
    pub hash_policy: Option<HashPolicy>,
    /// What happens when no file satisfies a requirement.
    pub missing: MissingPolicy,
    /// The order of the resolved packages.
    pub install_order: InstallOrder,
    /// What to record in `direct_url.json` for these packages, wherever their files are now.
    pub direct_urls: BTreeMap<PackageName, DirectUrl>,
    /// Packages that count as installed only if the installed files match, and not by version.
    pub compare_files: BTreeSet<PackageName>,
    /// A bundle that replaces all indexes.
    pub bundle: Option<UnpackedBundle>,
}

/// Which part of the dependency graph is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DependencyScope {
    /// The requirements and all their dependencies.
    #[default]
    Everything,
    /// `--no-deps`
    NoDependencies,
    /// `--only-deps`
    OnlyDependencies,
    /// `--only-build-deps`
    OnlyBuildDependencies,
}

/// Where to look for packages, and which files are acceptable.
#[derive(Clone, Debug, Default)]
pub struct IndexOptions {
    /// The options that a requirements file may hold too, in order. Those in files come after.
    pub options: Vec<GlobalOption>,
    /// `--refresh-package`
    pub refresh: Vec<String>,
    /// `--uploaded-prior-to`
    pub uploaded_prior_to: Option<Timestamp>,
    /// `--index-for`
    pub pins: Vec<IndexPin>,
    /// `--index-strategy`
    pub strategy: IndexStrategy,
}

/// The options that apply to build requirements.
#[derive(Clone, Debug, Default)]
pub struct BuildRequirementOptions {
    /// The files of `--build-constraint`.
    pub constraint_files: Vec<String>,
    /// `--pre`
    pub allow_prereleases: bool,
    /// `--ignore-requires-python`
    pub ignore_requires_python: bool,
    /// `--config-settings`, for the build requirements that are themselves built.
    pub config_settings: Vec<(String, String)>,
}

/// Which environment the markers of requirements are evaluated in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MarkerPolicy {
    /// The interpreter's, whatever `--platform` says, as in pip.
    #[default]
    Interpreter,
    /// That of the target Python.
    TargetPython,
}

/// What happens when no file satisfies a requirement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MissingPolicy {
    /// The resolution fails.
    #[default]
    Fail,
    /// The package is recorded as missing, and the rest is resolved without it.
    Record,
}

/// The order of the packages in a resolution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum InstallOrder {
    /// Dependencies come first, as in pip.
    #[default]
    Topological,
    /// The order of the requirements.
    AsRequested,
}

impl Request {
    /// Refuses the combinations of options that pip refuses, with its messages.
    pub fn check(&self) -> Result<()> {
        let has = |wanted: fn(&GlobalOption) -> bool| self.index.options.iter().any(wanted);
        if has(|it| matches!(it, GlobalOption::Pre))
            && has(|it| matches!(it, GlobalOption::AllReleases(_) | GlobalOption::OnlyFinal(_)))
        {
            let message = "--pre cannot be used with --all-releases or --only-final.";
            return Err(conflicting_options(message));
        }
        if !self.build_requirements.constraint_files.is_empty()
            && self.build.isolation != BuildIsolation::Isolated
        {
            let message = "--build-constraint cannot be used with --no-build-isolation.";
            return Err(conflicting_options(message));
        }
        self.check_only_dependencies()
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
            (DependencyScope::OnlyDependencies, [only]) => (*only).into(),
            (DependencyScope::OnlyDependencies, [first @ .., last]) => {
                format!("{}, or {last}", first.join(", "))
            }
            _ => return Ok(()),
        };
        let message = format!("Cannot use '--only-dependencies' in combination with {list}.");
        Err(conflicting_options(message).hint("Install those in a command of their own."))
    }
}
