//! Creates the isolated environments of build backends.
//!
//! The builds of a run that have the same requirements share one resolution. Each gets its own copy
//! of the packages from the store.

mod layout;

use std::{path::Path, sync::Arc};

use pipjet_build::{BuildEnvironment, Versions};
use pipjet_diagnostics::Result;
use pipjet_distribution::{
    BuildContext, BuildNesting, BuildRequirementInputs, DistributionDatabase,
};
use pipjet_events::Events;
use pipjet_installer::{
    ChangeSet, Destination, LinkMode, LockedDestination, Transaction, WheelInstall,
};
use pipjet_metadata::Requirement;
use pipjet_python::{InstallLocation, Interpreter};
use pipjet_resolve::{BuildResolver, Resolution, ResolvedDist};
use pipjet_site::InstalledPackages;
use pipjet_tasks::{OnceMap, Tasks};

use self::layout::EnvironmentLayout;
use crate::stale_wheels::{discard_stale, retry_if_stale};

/// The build environments of one run.
pub struct BuildEnvironments {
    resolver: BuildResolver,
    resolutions: OnceMap<ResolutionKey, Arc<Resolution>>,
}

#[derive(PartialEq, Eq, Hash)]
struct ResolutionKey {
    /// Sorted, without duplicates.
    requirements: Vec<String>,
    /// So that a build never waits for a resolution that is itself waiting for that build.
    depth: usize,
}

impl BuildEnvironments {
    /// Environments that are resolved by `resolver`, on `tasks`.
    pub fn new(resolver: BuildResolver, tasks: &Tasks) -> Self {
        Self { resolver, resolutions: OnceMap::new(tasks) }
    }

    fn resolution(
        &self,
        database: &Arc<DistributionDatabase>,
        requirements: &[Requirement],
        nesting: BuildNesting,
    ) -> Result<Arc<Resolution>> {
        let mut texts: Vec<_> = requirements.iter().map(ToString::to_string).collect();
        texts.sort();
        texts.dedup();
        let key = ResolutionKey { requirements: texts, depth: nesting.depth };
        let (resolver, shared) = (self.resolver.clone(), database.clone());
        let (tasks, requirements) = (database.tasks().clone(), requirements.to_vec());
        database.wait(self.resolutions.get_or_spawn(key, async move {
            let resolution = tasks.spawn_blocking(move |stop| {
                resolver.resolve(&shared, &requirements, &nesting, stop)
            });
            resolution.await.map(Arc::new)
        }))
    }

    fn install_dists(
        &self,
        database: &Arc<DistributionDatabase>,
        dists: &[ResolvedDist<'_>],
        mut destination: Destination,
    ) -> Result<()> {
        let wheels = dists.iter().map(|it| database.prepared_wheel(it.dist)).collect();
        database.tasks().wait_for_all(wheels).map_err(|(index, error)| match dists.get(index) {
            Some(failed) => self.resolver.add_error_context(error, database, *failed),
            None => error,
        })?;
        let mut changes = ChangeSet::default();
        for ResolvedDist { package, dist } in dists {
            let prepared = database.wait(database.prepared_wheel(dist))?;
            changes.additions.push(WheelInstall {
                name: package.name.to_string(),
                wheel: prepared.wheel,
                bytecode: prepared.bytecode,
                requested: package.requested,
                direct_url: None,
            });
        }
        // Some builds patch their build requirements. Through a hard link, that would also change
        // the store and every venv that links to it.
        destination.link_mode = LinkMode::Clone;
        let interrupt = &database.context().interrupt;
        let lock = LockedDestination::lock(destination, &Events::default(), interrupt)?;
        Transaction::begin(&lock).and_then(|it| it.apply(&changes)).map(drop).map_err(discard_stale)
    }
}

impl BuildContext for BuildEnvironments {
    fn resolve(
        &self,
        database: &Arc<DistributionDatabase>,
        requirements: &[Requirement],
        nesting: BuildNesting,
    ) -> Result<Versions> {
        Ok(versions(&*self.resolution(database, requirements, nesting)?))
    }

    fn install(
        &self,
        database: &Arc<DistributionDatabase>,
        dir: &Path,
        installed: &Versions,
        requirements: &[Requirement],
        nesting: BuildNesting,
    ) -> Result<BuildEnvironment> {
        let resolution = self.resolution(database, requirements, nesting)?;
        let target = &database.context().interpreter;
        let layout = match database.build_options().uses_venv {
            true => EnvironmentLayout::venv(dir, target)?,
            false => EnvironmentLayout::overlay(dir, target)?,
        };
        let is_new = |it: &ResolvedDist<'_>| !installed.contains_key(&it.package.name);
        let dists: Vec<_> = resolution.dists().filter(is_new).collect();
        if !dists.is_empty() {
            retry_if_stale(database, &resolution, || {
                self.install_dists(database, &dists, layout.destination())
            })?;
        }
        Ok(layout.environment(versions(&resolution).into_iter().chain(installed.clone()).collect()))
    }

    fn target_environment(&self, interpreter: &Interpreter) -> BuildEnvironment {
        let installed = InstalledPackages::read(interpreter);
        let versions =
            installed.iter().filter_map(|it| Some((it.name().clone(), it.version().ok()?.clone())));
        BuildEnvironment {
            python: interpreter.executable().into(),
            scripts: interpreter.scheme(&InstallLocation::default()).scripts,
            python_path: None,
            installed: versions.collect(),
        }
    }

    fn requirement_inputs(&self) -> BuildRequirementInputs {
        self.resolver.inputs()
    }
}

fn versions(resolution: &Resolution) -> Versions {
    resolution.packages().iter().map(|it| (it.name.clone(), it.version.clone())).collect()
}
