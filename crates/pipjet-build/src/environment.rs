//! Where a backend runs.

use std::{collections::BTreeMap, path::PathBuf};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{PackageName, Requirement, Version};

use crate::{Chain, Error};

/// The source of environments to build in.
pub trait Environments {
    /// An environment that holds `requirements`, their dependencies and nothing else. Their
    /// markers all hold. Nothing is installed into it afterwards, so it may be shared and reused.
    ///
    /// `chain` ends with the build that asks. Any requirement that has to be built in turn gets
    /// it as its [`Source::needed_by`](crate::Source::needed_by).
    fn isolated(
        &self,
        requirements: &[Requirement],
        chain: &Chain,
    ) -> Result<Environment, Diagnostic>;

    /// The environment that is being installed into, for `--no-build-isolation`.
    fn target(&self) -> Result<Environment, Diagnostic>;
}

/// A Python, ready to run a backend.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Environment {
    /// The absolute path of its executable.
    pub python: PathBuf,
    /// Its scripts directory, which goes first on the PATH of an isolated build.
    pub scripts: PathBuf,
    /// What it holds.
    pub installed: BTreeMap<PackageName, Version>,
}

/// Which environment builds run in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Isolation {
    /// One that holds just the build requirements.
    #[default]
    Isolated,
    /// `--no-build-isolation`: the target, as it is.
    Off,
    /// The same with `--check-build-dependencies`: the target, if it has the build requirements.
    OffChecked,
}

impl Environment {
    /// Whether it is sure to meet `requirement`. Versions tell nothing of extras or links.
    pub(crate) fn meets(&self, requirement: &Requirement) -> bool {
        let versions = requirement.specifiers().zip(self.installed.get(&requirement.name));
        requirement.extras.is_empty() && versions.is_some_and(|(wanted, it)| wanted.contains(it))
    }

    pub(crate) fn missing(&self, requirements: &[Requirement]) -> Option<String> {
        let missing = requirements.iter().filter(|it| !self.installed.contains_key(&it.name));
        listed(missing.map(|requirement| format!("'{requirement}'")))
    }

    /// Fails if it has a version that one of `requirements`, which pip calls `kind`, rules out.
    pub(crate) fn check_conflicts(
        &self,
        package: &str,
        requirements: &[Requirement],
        kind: &'static str,
    ) -> Result<(), Error> {
        let conflicts = listed(requirements.iter().filter_map(|wanted| {
            let (name, version) = (&wanted.raw_name, self.installed.get(&wanted.name)?);
            let conflicts = !wanted.specifiers()?.contains(version);
            conflicts.then(|| format!("{name}=={version} is incompatible with {wanted}"))
        }));
        conflicts.map_or(Ok(()), |conflicts| {
            Err(Error::Conflicts { package: package.into(), kind, conflicts })
        })
    }
}

fn listed(items: impl Iterator<Item = String>) -> Option<String> {
    let mut items: Vec<_> = items.collect();
    items.sort();
    (!items.is_empty()).then(|| items.join(", "))
}
