//! How build backends get their environments.

use std::{collections::BTreeMap, sync::Arc};

use pipjet_build::{BuildEnvironment, BuildEnvironmentProvider, BuildStack};
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_metadata::{PackageName, Requirement, Version};
use pipjet_python::{InstallLocation, Interpreter};

use super::DistributionDatabase;
use crate::{
    builder::BuildJob,
    dist::{BuildNesting, Dist},
    source_tree::SourceTree,
};

/// Provides the environments in which build backends run. Its methods block.
///
/// Creating one means resolving and installing, which the crates above this one do.
pub trait BuildContext: Send + Sync {
    /// An environment that holds only `requirements` and their dependencies.
    fn isolated_environment(
        &self,
        database: &Arc<DistributionDatabase>,
        requirements: &[Requirement],
        nesting: BuildNesting,
    ) -> Result<BuildEnvironment>;

    /// The target environment, for builds without isolation.
    fn target_environment(&self, interpreter: &Interpreter) -> BuildEnvironment;

    /// The build constraints, as text for the cache keys of built wheels.
    fn constraints(&self) -> Vec<String>;
}

/// The build environment of `interpreter`, in which these packages are `installed`.
pub fn build_environment_of(
    interpreter: &Interpreter,
    installed: BTreeMap<PackageName, Version>,
) -> BuildEnvironment {
    let scripts = interpreter.scheme(&InstallLocation::default()).scripts;
    BuildEnvironment { python: interpreter.executable().into(), scripts, installed }
}

/// The environments for the build of one source.
pub(super) struct EnvironmentsForBuild<'a> {
    database: &'a Arc<DistributionDatabase>,
    depth: usize,
}

impl BuildEnvironmentProvider for EnvironmentsForBuild<'_> {
    fn isolated(
        &self,
        requirements: &[Requirement],
        stack: &BuildStack,
    ) -> Result<BuildEnvironment> {
        let nesting = BuildNesting { stack: stack.clone(), depth: self.depth };
        self.database.build_context.isolated_environment(self.database, requirements, nesting)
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
        let environments = EnvironmentsForBuild { database: self, depth: dist.nesting.depth + 1 };
        BuildJob { dist, tree, environments, stop }
    }
}
