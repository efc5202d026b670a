//! Walks the dependency graph ahead of the resolver.
//!
//! The resolver asks one question at a time, in pip's order. Guessing its questions turns a round
//! trip for each package into one for each level of the graph. A wrong guess costs a little
//! traffic and cannot change the answer. Failures are left for the resolver to meet.

use std::sync::Arc;

use pipjet_lazy_wheel::LazyWheelReader;
use pipjet_metadata::{PackageName, Requirement, RequirementSource, Version};
use pipjet_resolver::{DependencyMode, Reuse};
use pipjet_site::InstalledDist;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Solver;
use crate::{Result, supply::Artifact, tasks::lock};

/// The link is nearly idle during a resolution, and most packages end at their best release. So
/// downloads start before the resolver has pinned them, for as long as wrong guesses would cost no
/// more than this many bytes: for each package that the user names, and for all others together.
const MOST_GUESSED_BYTES: u64 = 16 << 20;

/// How sure it is that a requirement will have to be met.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Confidence {
    /// The resolver has come across it.
    Needed,
    /// It belongs to a release that the resolver has yet to choose.
    Likely,
}

/// The requirements that have been taken up.
#[derive(Default)]
pub(super) struct Explored {
    taken: FxHashSet<Requirement>,
    needed: FxHashMap<PackageName, Vec<Requirement>>,
    /// The size of the wheel that was guessed at for each dependency.
    guessed: FxHashMap<PackageName, u64>,
}

impl Explored {
    /// Whether `requirement` is new.
    fn take_up(&mut self, requirement: &Requirement, confidence: Confidence) -> bool {
        if confidence == Confidence::Needed {
            let needed = self.needed.entry(requirement.name.clone()).or_default();
            needed.extend((!needed.contains(requirement)).then(|| requirement.clone()));
        }
        self.taken.insert(requirement.clone())
    }

    /// Whether to guess at a wheel of `size` for the dependency `name`.
    fn afford(&mut self, name: &PackageName, size: u64) -> bool {
        let total = self.guessed.values().sum::<u64>().saturating_add(size);
        let is_affordable = total <= MOST_GUESSED_BYTES && !self.guessed.contains_key(name);
        self.guessed.extend(is_affordable.then(|| (name.clone(), size)));
        is_affordable
    }

    /// Whether the resolver has met `requirement`, and nothing that rules `artifact` out. One that
    /// it has yet to meet is put back until then.
    fn confirm(&mut self, requirement: &Requirement, artifact: &Artifact) -> bool {
        let Some(needed) = self.needed.get(&requirement.name).filter(|it| it.contains(requirement))
        else {
            self.taken.remove(requirement);
            return false;
        };
        let allows =
            |it: &Requirement, version| it.specifiers().is_some_and(|it| it.contains(version));
        artifact
            .listed
            .as_ref()
            .is_none_or(|file| needed.iter().all(|it| allows(it, &file.version)))
    }
}

impl Solver {
    /// Starts on `requirement`, and on all that it is likely to need.
    pub(super) fn explore(self: &Arc<Self>, requirement: &Requirement, confidence: Confidence) {
        let installed = self.goal.site.get(&requirement.name).and_then(|it| it.version().ok());
        if installed.is_some_and(|version| self.policy.keeps_installed(requirement, version))
            || !lock(&self.explored).take_up(requirement, confidence)
        {
            return;
        }
        let (solver, requirement) = (self.clone(), requirement.clone());
        drop(self.supply.tasks.spawn(async move { solver.follow(&requirement).await }));
    }

    /// The installed packages that the user names and that are likely to stay. Reading their
    /// metadata is most of the work of a run with nothing to do.
    pub(super) fn likely_kept(&self) -> Vec<&InstalledDist> {
        let kept = |requirement: &Requirement| {
            let installed = self.goal.site.get(&requirement.name)?;
            self.policy.keeps_installed(requirement, installed.version().ok()?).then_some(installed)
        };
        self.goal.entries.iter().filter_map(|it| kept(it.requirement()?)).collect()
    }

    /// Starts on the metadata of a release that backtracking may reach.
    pub(super) fn peek(self: &Arc<Self>, name: &PackageName, version: &Version) {
        let (solver, name, version) = (self.clone(), name.clone(), version.clone());
        drop(self.supply.tasks.spawn(async move {
            let listing = solver.goal.catalog.listing(&solver.supply.tasks, &name).await?;
            if let Some(file) =
                solver.files_of(&name, &listing.project, &version).into_iter().next()
                && file.link.is_wheel()
            {
                drop(solver.supply.metadata(&solver.artifact(
                    &name,
                    &file.link.clone(),
                    Some(file),
                )?));
            }
            Ok(())
        }));
    }

    /// Starts to fetch or build an artifact that is as good as certain to be in the answer.
    pub(super) fn prepare(&self, name: &PackageName, artifact: &Arc<Artifact>) {
        // A link to the very version that is installed usually leaves it as it is.
        let installed = self.goal.site.get(name).filter(|_| self.goal.reuse == Reuse::Installed);
        let is_there = installed.zip(artifact.wheel()).is_some_and(|(installed, wheel)| {
            installed.version().is_ok_and(|version| *version == wheel.version)
        });
        let is_left_out =
            self.goal.scope == DependencyMode::OnlyDependencies && self.notes.of(name).is_root;
        if !is_there && !is_left_out && !self.goal.is_survey {
            self.supply.prepare(artifact);
        }
    }

    async fn follow(self: &Arc<Self>, requirement: &Requirement) -> Result<()> {
        let (name, note) = (&requirement.name, self.notes.of(&requirement.name));
        let Some(artifact) = self.likely_artifact(requirement).await? else { return Ok(()) };
        let demand = self.notes.demand(name);
        if demand.is_in_force()
            && !(demand.is_pinned
                && artifact.is_archive()
                && demand.accepts(&self.supply.archive(&artifact).await?.digests))
        {
            return Ok(());
        }

        // Reading a source runs its code, which is never done on a guess. pip too reads the best
        // candidate of each requirement as soon as it comes across it.
        if artifact.wheel().is_none() {
            let is_sure = lock(&self.explored).confirm(requirement, &artifact);
            if !is_sure || self.goal.nesting.chain.check(&artifact.link).is_err() {
                return Ok(());
            }
        } else if note.is_pinned || self.is_good_guess(name, &artifact) {
            self.prepare(name, &artifact);
        }
        if let Ok(core) = &self.supply.metadata(&artifact).await?.core {
            for dependency in self.policy.dependencies(core, &requirement.extras) {
                self.explore(dependency, Confidence::Likely);
            }
        }
        Ok(())
    }

    /// A small wheel takes no time to speak of, and so gains nothing.
    fn is_good_guess(&self, name: &PackageName, wheel: &Artifact) -> bool {
        let size = wheel.size().filter(|&size| !LazyWheelReader::is_small(size));
        size.is_some_and(|size| match self.notes.of(name).is_root {
            true => size <= MOST_GUESSED_BYTES,
            false => lock(&self.explored).afford(name, size),
        })
    }

    async fn likely_artifact(&self, requirement: &Requirement) -> Result<Option<Arc<Artifact>>> {
        let (name, note) = (&requirement.name, self.notes.of(&requirement.name));
        match (&requirement.source, &note.locked) {
            // A URL that a package declares may yet be refused, so only the user's are followed.
            (RequirementSource::Link(link), _)
                if self.goal.entries.iter().any(|it| it.link() == Some(link)) =>
            {
                let artifact = self.artifact(name, link, None)?;
                let fits = artifact.wheel().is_none_or(|wheel| self.goal.catalog.supports(wheel));
                return Ok(fits.then_some(artifact));
            }
            (RequirementSource::Link(_), _) => return Ok(None),
            (_, Some(locked)) if locked.objection.is_some() => return Ok(None),
            (_, Some(locked)) => return self.artifact(name, &locked.link, None).map(Some),
            _ if self.policy.has_direct_url(name) => return Ok(None),
            _ => {}
        }
        let listing = self.goal.catalog.listing(&self.supply.tasks, name).await?;
        let Some(release) = self.policy.likely_release(requirement, &listing.releases) else {
            return Ok(None);
        };
        let installed = self.goal.site.get(name).and_then(|it| it.version().ok());
        if self.goal.reuse == Reuse::Installed && installed == Some(&release.version) {
            return Ok(None);
        }
        let file = self.files_of(name, &listing.project, &release.version).into_iter().next();
        file.map(|file| self.artifact(name, &file.link.clone(), Some(file))).transpose()
    }
}
