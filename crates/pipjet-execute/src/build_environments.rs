//! Creates the isolated environments of build backends.
//!
//! Each is resolved like any other environment and linked from the store. All the builds of a run
//! that have the same requirements share one.

use std::{path::Path, sync::Arc};

use fs_err as fs;
use pipjet_build::BuildEnvironment;
use pipjet_diagnostics::Result;
use pipjet_distribution::{BuildContext, BuildNesting, DistributionDatabase, build_environment_of};
use pipjet_events::{Events, Interrupt};
use pipjet_installer::{ChangeSet, Destination, LinkMode, Transaction, WheelInstall};
use pipjet_metadata::Requirement;
use pipjet_platform::fs::symlink;
use pipjet_python::{ActivationScripts, InstallLocation, Interpreter, Venv};
use pipjet_requirements::RequirementEntry;
use pipjet_resolve::{BuildResolver, Resolution, ResolvedDist};
use pipjet_site::InstalledPackages;
use pipjet_store::StoreTempDir;
use pipjet_tasks::{OnceMap, Tasks};

use crate::stale_wheels::{discard_stale, retry_if_stale};

/// setuptools looks for C headers in this directory of the venv that it runs in. Under pip that is
/// the target venv, so the target's headers are linked into each build environment.
const HEADERS_DIR: &str = "include";

/// The build environments of one run.
pub struct BuildEnvironments {
    resolver: BuildResolver,
    created: OnceMap<EnvironmentKey, Arc<IsolatedEnvironment>>,
}

#[derive(PartialEq, Eq, Hash)]
struct EnvironmentKey {
    /// Sorted, without duplicates.
    requirements: Vec<String>,
    /// So that a build never waits for an environment that is itself waiting for that build.
    depth: usize,
}

struct IsolatedEnvironment {
    environment: BuildEnvironment,
    _dir: StoreTempDir,
}

impl BuildEnvironments {
    /// Environments that are resolved by `resolver`, and created on `tasks`.
    pub fn new(resolver: BuildResolver, tasks: &Tasks) -> Self {
        Self { resolver, created: OnceMap::new(tasks) }
    }
}

impl BuildContext for BuildEnvironments {
    fn isolated_environment(
        &self,
        database: &Arc<DistributionDatabase>,
        requirements: &[Requirement],
        nesting: BuildNesting,
    ) -> Result<BuildEnvironment> {
        let mut texts: Vec<_> = requirements.iter().map(ToString::to_string).collect();
        texts.sort();
        texts.dedup();
        let key = EnvironmentKey { requirements: texts, depth: nesting.depth };
        let creator = Creator { database: database.clone(), resolver: self.resolver.clone() };
        let (tasks, requirements) = (database.tasks().clone(), requirements.to_vec());
        let created = self.created.get_or_spawn(key, async move {
            tasks.spawn_blocking(move |stop| creator.create(&requirements, &nesting, stop)).await
        });
        Ok(database.wait(created)?.environment.clone())
    }

    fn target_environment(&self, interpreter: &Interpreter) -> BuildEnvironment {
        let installed = InstalledPackages::read(interpreter);
        let versions =
            installed.iter().filter_map(|it| Some((it.name().clone(), it.version().ok()?.clone())));
        build_environment_of(interpreter, versions.collect())
    }

    fn constraints(&self) -> Vec<String> {
        let text = |line: &RequirementEntry| {
            let hashes: Vec<_> = line.hashes.iter().map(ToString::to_string).collect();
            Some(format!("{} {hashes:?}", line.requirement()?))
        };
        self.resolver.constraints().iter().filter_map(text).collect()
    }
}

/// Creates one environment, on a blocking thread.
struct Creator {
    database: Arc<DistributionDatabase>,
    resolver: BuildResolver,
}

impl Creator {
    fn create(
        &self,
        requirements: &[Requirement],
        nesting: &BuildNesting,
        stop: &Interrupt,
    ) -> Result<Arc<IsolatedEnvironment>> {
        let (database, target) = (&self.database, &self.database.context().interpreter);
        let resolution = self.resolver.resolve(database, requirements, nesting, stop)?;
        let dir = database.store()?.temp_dir()?;
        let venv = Venv::create(dir.path(), target, ActivationScripts::Skip)?;
        retry_if_stale(database, &resolution, || {
            self.install(venv.interpreter(), &resolution, stop)
        })?;
        if target.is_venv() {
            link_missing(&target.prefix().join(HEADERS_DIR), &dir.path().join(HEADERS_DIR));
        }
        let versions = resolution.packages().iter().map(|it| (it.name.clone(), it.version.clone()));
        let environment = build_environment_of(venv.interpreter(), versions.collect());
        Ok(Arc::new(IsolatedEnvironment { environment, _dir: dir }))
    }

    fn install(
        &self,
        python: &Interpreter,
        resolution: &Resolution,
        stop: &Interrupt,
    ) -> Result<()> {
        let (database, dists) = (&self.database, Vec::from_iter(resolution.dists()));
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
        // Files must not be moved out of a temporary store, since the target may need them too.
        let mut destination = Destination::new(python, &InstallLocation::default());
        destination.link_mode = LinkMode::Hardlink;
        let lock =
            pipjet_installer::LockedDestination::lock(destination, &Events::default(), stop)?;
        Transaction::begin(&lock).and_then(|it| it.apply(&changes)).map(drop).map_err(discard_stale)
    }
}

/// Links each entry of the directory `from` into `to`, unless `to` has one of that name.
fn link_missing(from: &Path, to: &Path) {
    for entry in fs::read_dir(from).into_iter().flatten().flatten() {
        let link = to.join(entry.file_name());
        if link.is_dir() {
            link_missing(&entry.path(), &link);
        } else {
            // An error is ignored: a build that needs the header fails with its own message.
            _ = fs::create_dir_all(to).and_then(|()| symlink(entry.path(), link));
        }
    }
}
