//! How build backends get their environments.

use std::{path::Path, sync::Arc};

use pipjet_build::{BuildEnvironment, BuildEnvironmentProvider, BuildStack, Versions};
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_metadata::Requirement;
use pipjet_python::Interpreter;

use super::DistributionDatabase;
use crate::{
    build_keys::BuildRequirementInputs,
    builder::BuildJob,
    dist::{BuildNesting, Dist},
    source_tree::SourceTree,
};

/// Provides the environments in which build backends run. Its methods block.
///
/// Creating one means resolving and installing, which the crates above this one do.
pub trait BuildContext: Send + Sync {
    /// See [`BuildEnvironmentProvider::resolve`].
    fn resolve(
        &self,
        database: &Arc<DistributionDatabase>,
        requirements: &[Requirement],
        nesting: BuildNesting,
    ) -> Result<Versions>;

    /// See [`BuildEnvironmentProvider::install`].
    fn install(
        &self,
        database: &Arc<DistributionDatabase>,
        dir: &Path,
        installed: &Versions,
        requirements: &[Requirement],
        nesting: BuildNesting,
    ) -> Result<BuildEnvironment>;

    /// The target environment, for builds without isolation.
    fn target_environment(&self, interpreter: &Interpreter) -> BuildEnvironment;

    /// The options that decide which build requirements are installed.
    fn requirement_inputs(&self) -> BuildRequirementInputs;
}

/// The environments for the build of one source.
pub(super) struct EnvironmentsForBuild<'a> {
    database: &'a Arc<DistributionDatabase>,
    depth: usize,
}

impl BuildEnvironmentProvider for EnvironmentsForBuild<'_> {
    fn resolve(&self, requirements: &[Requirement], stack: &BuildStack) -> Result<Versions> {
        let nesting = BuildNesting { stack: stack.clone(), depth: self.depth };
        self.database.build_context.resolve(self.database, requirements, nesting)
    }

    fn install(
        &self,
        dir: &Path,
        installed: &Versions,
        requirements: &[Requirement],
        stack: &BuildStack,
    ) -> Result<BuildEnvironment> {
        let nesting = BuildNesting { stack: stack.clone(), depth: self.depth };
        self.database.build_context.install(self.database, dir, installed, requirements, nesting)
    }

    fn target(&self) -> Result<BuildEnvironment> {
        Ok(self.database.build_context.target_environment(&self.database.context.interpreter))
    }
}

impl DistributionDatabase {
    pub(super) fn build_job<'a>(
        self: &'a Arc<Self>,
        dist: &'a Dist,
        tree: &'a SourceTree,
        stop: &'a Interrupt,
    ) -> BuildJob<'a, EnvironmentsForBuild<'a>> {
        BuildJob { dist, tree, environments: self.environments_for(dist), stop }
    }

    pub(super) fn environments_for<'a>(
        self: &'a Arc<Self>,
        dist: &Dist,
    ) -> EnvironmentsForBuild<'a> {
        EnvironmentsForBuild { database: self, depth: dist.nesting.depth + 1 }
    }
}
