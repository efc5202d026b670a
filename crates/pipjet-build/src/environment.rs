//! The Python environments that build backends run in.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{PackageName, Requirement, Version};

use crate::{BuildStack, Error};

/// The version of each package in an environment.
pub type Versions = BTreeMap<PackageName, Version>;

/// Provides the environments that builds run in.
///
/// The markers of all `requirements` are true. `stack` ends with the build that needs them. A
/// requirement that must itself be built gets it as its
/// [`BuildRequest::build_stack`](crate::BuildRequest::build_stack).
pub trait BuildEnvironmentProvider {
    /// The packages that satisfy `requirements` and their dependencies.
    fn resolve(
        &self,
        requirements: &[Requirement],
        stack: &BuildStack,
    ) -> Result<Versions, Diagnostic>;

    /// Installs those packages into the isolated environment in `dir`, which is created if `dir` is
    /// empty. The packages that are `installed` there already are kept, whatever their versions.
    fn install(
        &self,
        dir: &Path,
        installed: &Versions,
        requirements: &[Requirement],
        stack: &BuildStack,
    ) -> Result<BuildEnvironment, Diagnostic>;

    /// The environment that is being installed into, for `--no-build-isolation`.
    fn target(&self) -> Result<BuildEnvironment, Diagnostic>;
}

/// A Python environment that a build backend can run in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BuildEnvironment {
    /// The absolute path of its executable.
    pub python: PathBuf,
    /// Its scripts directory, which is prepended to `PATH` in an isolated build.
    pub scripts: PathBuf,
    /// The `PYTHONPATH` of an isolated build, if its Python needs one to find the packages.
    pub python_path: Option<PathBuf>,
    /// The installed packages.
    pub installed: Versions,
}

impl BuildEnvironment {
    /// Whether the environment certainly satisfies `requirement`. One with extras or a URL never
    /// counts as satisfied, because only installed versions are known.
    pub(crate) fn satisfies(&self, requirement: &Requirement) -> bool {
        let versions = requirement.specifiers().zip(self.installed.get(&requirement.name));
        requirement.extras.is_empty() && versions.is_some_and(|(wanted, it)| wanted.contains(it))
    }

    /// Whether installing `versions` would only add packages.
    pub(crate) fn is_subset_of(&self, versions: &Versions) -> bool {
        self.installed.iter().all(|(name, version)| versions.get(name) == Some(version))
    }

    pub(crate) fn missing(&self, requirements: &[Requirement]) -> Option<String> {
        let missing = requirements.iter().filter(|it| !self.installed.contains_key(&it.name));
        join_sorted(missing.map(|requirement| format!("'{requirement}'")))
    }

    /// Fails if an installed version conflicts with one of `requirements`. `description` is pip's
    /// term for them in the error message.
    pub(crate) fn check_conflicts(
        &self,
        package: &str,
        requirements: &[Requirement],
        description: &'static str,
    ) -> Result<(), Error> {
        let conflicts = join_sorted(requirements.iter().filter_map(|wanted| {
            let (name, version) = (&wanted.raw_name, self.installed.get(&wanted.name)?);
            let conflicts = !wanted.specifiers()?.contains(version);
            conflicts.then(|| format!("{name}=={version} is incompatible with {wanted}"))
        }));
        conflicts.map_or(Ok(()), |conflicts| {
            Err(Error::ConflictingRequirements { package: package.into(), description, conflicts })
        })
    }
}

fn join_sorted(items: impl Iterator<Item = String>) -> Option<String> {
    let mut items: Vec<_> = items.collect();
    items.sort();
    (!items.is_empty()).then(|| items.join(", "))
}
