//! Isolated environments for build backends: resolved like any other, linked from the store, and
//! shared by all the builds of a run that ask for the same things.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use fs_err as fs;
use pipjet_build::{BuildEnvironment, BuildEnvironmentProvider, BuildStack};
use pipjet_events::{Events, Interrupt};
use pipjet_installer::{ChangeSet, Destination, LinkMode, Transaction, WheelInstall};
use pipjet_metadata::{Origin, Requirement};
use pipjet_platform::fs::symlink;
use pipjet_python::{ActivationScripts, InstallLocation, Interpreter, Venv};
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_store::StoreTempDir;

use super::{Artifact, Catalog, Nesting, Supply};
use crate::{
    Result,
    install::retry_if_stale,
    solve::{Goal, Solved, hashes::Mode, solve},
    tasks::Once,
};

/// setuptools looks for headers in this directory of the venv that it runs in. Under pip, that venv
/// is the target.
const HEADERS: &str = "include";

pub(super) struct BuildEnvironments {
    /// The releases for this machine, whatever the target is.
    pub(super) catalog: Arc<Catalog>,
    constraints: Vec<RequirementEntry>,
    /// By their sorted requirements, and their depth for the reason given at `Key`.
    made: Once<(Vec<String>, usize), Arc<Isolated>>,
}

struct Isolated {
    environment: BuildEnvironment,
    _dir: StoreTempDir,
}

impl BuildEnvironments {
    pub(super) fn new(catalog: Arc<Catalog>, constraints: Vec<RequirementEntry>) -> Self {
        Self { catalog, constraints, made: Once::default() }
    }

    pub(super) fn constraints_text(&self) -> Vec<String> {
        let text = |entry: &RequirementEntry| {
            let hashes: Vec<_> = entry.hashes.iter().map(ToString::to_string).collect();
            Some(format!("{} {hashes:?}", entry.requirement()?))
        };
        self.constraints.iter().filter_map(text).collect()
    }
}

/// The environments for the build of one artifact.
struct ForBuild {
    supply: Arc<Supply>,
    depth: usize,
}

impl BuildEnvironmentProvider for ForBuild {
    fn isolated(
        &self,
        requirements: &[Requirement],
        chain: &BuildStack,
    ) -> Result<BuildEnvironment> {
        let Self { supply, depth } = self;
        let mut key: Vec<_> = requirements.iter().map(ToString::to_string).collect();
        key.sort();
        key.dedup();
        let task = supply.environments.made.start(&supply.tasks, &(key, *depth), || {
            let (supply, requirements) = (supply.clone(), requirements.to_vec());
            let nesting = Nesting { chain: chain.clone(), depth: *depth };
            async move {
                let tasks = supply.tasks.clone();
                tasks.blocking(move |stop| supply.make_isolated(requirements, nesting, stop)).await
            }
        });
        Ok(supply.tasks.wait(task)?.environment.clone())
    }

    fn target(&self) -> Result<BuildEnvironment> {
        let interpreter = &self.supply.context.interpreter;
        let site = pipjet_site::InstalledPackages::read(interpreter);
        let versions =
            site.iter().filter_map(|it| Some((it.name().clone(), it.version().ok()?.clone())));
        Ok(BuildEnvironment { installed: versions.collect(), ..empty(interpreter) })
    }
}

impl Supply {
    pub(super) fn environments_for(
        self: &Arc<Self>,
        artifact: &Artifact,
    ) -> impl BuildEnvironmentProvider {
        ForBuild { supply: self.clone(), depth: artifact.nesting.depth + 1 }
    }

    /// The packages that an isolated build of `source` would be given.
    pub(crate) fn resolve_build_requirements(
        self: &Arc<Self>,
        source: &Arc<Artifact>,
    ) -> Result<Solved> {
        let requirements = self.tasks.wait(self.build_requirements(source))?;
        let nesting = Nesting { depth: source.nesting.depth + 1, ..Nesting::default() };
        self.resolve_for_build(&requirements, &nesting, &self.context.interrupt)
    }

    fn resolve_for_build(
        self: &Arc<Self>,
        requirements: &[Requirement],
        nesting: &Nesting,
        stop: &Interrupt,
    ) -> Result<Solved> {
        let origin = Origin::Named(format!("the build of {}", nesting.chain).into());
        let entry = |requirement| {
            RequirementEntry::new(RequirementKind::Named(requirement), origin.clone())
        };
        let BuildEnvironments { catalog, constraints, .. } = &self.environments;
        // As with pip, one hash among the build constraints calls for all.
        let has_hashes = constraints.iter().any(|entry| !entry.hashes.is_empty());
        let goal = || Goal {
            entries: requirements.iter().cloned().map(entry).collect(),
            constraints: constraints.clone(),
            hash_mode: if has_hashes { Mode::Require } else { Mode::CheckGiven },
            nesting: nesting.clone(),
            ..Goal::new(catalog.clone(), Events::default(), stop)
        };
        loop {
            let solved = solve(self, goal())?;
            let sources = solved.artifacts.values().filter(|it| it.wheel().is_none());
            if !self.correct_metadata(&sources.collect::<Vec<_>>())? {
                return Ok(solved);
            }
        }
    }

    fn make_isolated(
        self: &Arc<Self>,
        requirements: Vec<Requirement>,
        nesting: Nesting,
        stop: &Interrupt,
    ) -> Result<Arc<Isolated>> {
        let solved = self.resolve_for_build(&requirements, &nesting, stop)?;
        let dir = self.store()?.temp_dir()?;
        let venv = Venv::create(dir.path(), &self.context.interpreter, ActivationScripts::Skip)?;
        retry_if_stale(self, &solved, || self.fill(venv.interpreter(), &solved, stop))?;
        let target = &self.context.interpreter;
        if target.is_venv() {
            link_missing(&target.prefix().join(HEADERS), &dir.path().join(HEADERS));
        }
        let versions = solved.resolution.packages.into_iter().map(|it| (it.name, it.version));
        let environment =
            BuildEnvironment { installed: versions.collect(), ..empty(venv.interpreter()) };
        Ok(Arc::new(Isolated { environment, _dir: dir }))
    }

    fn fill(
        self: &Arc<Self>,
        python: &Interpreter,
        solved: &Solved,
        stop: &Interrupt,
    ) -> Result<()> {
        let picked: Vec<_> = solved.picked().collect();
        let tasks = picked.iter().map(|(_, artifact)| self.installable(artifact)).collect();
        self.tasks.wait_for_all(tasks).map_err(|(position, error)| match picked.get(position) {
            Some((package, artifact)) => self.blame(error, package, artifact),
            None => error,
        })?;
        let mut plan = ChangeSet::default();
        for (package, artifact) in picked {
            let ready = self.tasks.wait(self.installable(artifact))?;
            plan.additions.push(WheelInstall {
                name: package.name.to_string(),
                wheel: ready.wheel,
                bytecode: ready.bytecode,
                requested: package.requested,
                direct_url: None,
            });
        }
        // Never moved out of a temporary store: the same wheel may be installed for good later.
        let mut destination = Destination::new(python, &InstallLocation::default());
        destination.link_mode = LinkMode::Hardlink;
        let environment =
            pipjet_installer::LockedDestination::lock(destination, &Events::default(), stop)?;
        let outcome = Transaction::begin(&environment).and_then(|it| it.apply(&plan));
        outcome.map(drop).map_err(crate::install::discard_stale)
    }
}

/// Makes all that is in the directory `from` appear in `to`, where `to` has nothing of its own.
fn link_missing(from: &Path, to: &Path) {
    for entry in fs::read_dir(from).into_iter().flatten().flatten() {
        let link = to.join(entry.file_name());
        if link.is_dir() {
            link_missing(&entry.path(), &link);
        } else {
            // A build that misses a header says so itself.
            _ = fs::create_dir_all(to).and_then(|()| symlink(entry.path(), link));
        }
    }
}

fn empty(interpreter: &Interpreter) -> BuildEnvironment {
    BuildEnvironment {
        python: interpreter.executable().into(),
        scripts: interpreter.scheme(&InstallLocation::default()).scripts,
        installed: BTreeMap::new(),
    }
}
