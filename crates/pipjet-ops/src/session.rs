//! From a request to a resolution: the part that `install`, `download` and `wheel` share.

use std::sync::{Arc, Once};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart};
use pipjet_events::{Event, Events, Phase};
use pipjet_metadata::{Origin, PackageName};
use pipjet_requirements::{ParsedRequirements, RequirementEntry, RequirementKind};
use pipjet_resolver::{DependencyMode as Reach, ResolvedPackage, Reuse, Upgrade};
use pipjet_site::InstalledPackages;
use pipjet_timeline::step;

use crate::{
    Context, Request, Result, Scope,
    error::refuse_dirs,
    input::Input,
    solve::{Goal, Solved, direct_artifact, hashes, solve},
    supply::{Artifact, Order, Purpose, Supply},
    tasks,
};

/// One operation's requirements, and the work that is under way for them.
pub(crate) struct Session {
    /// First, so that the work has stopped before what it uses is dropped.
    _work: tasks::Scope,
    pub(crate) supply: Arc<Supply>,
    found: ParsedRequirements,
    scope: Scope,
    hash_mode: hashes::Mode,
    building_announced: Once,
}

/// A package of a resolution, and where it comes from.
type Pick<'a> = (&'a ResolvedPackage, &'a Arc<Artifact>);

/// What is installed already, and how much that counts.
#[derive(Default)]
pub(crate) struct Present {
    pub(crate) site: InstalledPackages,
    pub(crate) upgrade: Upgrade,
    pub(crate) reuse: Reuse,
}

/// What one resolution is about, where that is not simply all that the user asked for.
#[derive(Clone, Default)]
pub(crate) struct Question {
    pub(crate) entries: Vec<RequirementEntry>,
    /// These hold as well as the user's.
    pub(crate) constraints: Vec<RequirementEntry>,
}

impl Session {
    /// Reads the requirements of `command`.
    pub(crate) fn start(
        context: &Context,
        request: &Request,
        command: &str,
        order: Order,
    ) -> Result<Self> {
        request.check()?;
        let input = Input::read(context, request, command)?;
        refuse_dirs(&input.found.entries, command)?;
        Self::with_input(context, request, input, order)
    }

    pub(crate) fn with_input(
        context: &Context,
        request: &Request,
        input: Input,
        order: Order,
    ) -> Result<Self> {
        context.describe();
        let work = tasks::Scope::new(&context.interrupt);
        let supply = Supply::new(context, work.tasks(), request, order, &input);

        let Input { mut found, build_constraints, rules, .. } = input;
        if request.scope == Scope::OnlyBuildDependencies {
            found.constraints.extend(build_constraints);
        }
        let mut lines = found.entries.iter().chain(&found.constraints);
        let hash_mode = rules.hash_mode(lines.any(|entry| !entry.hashes.is_empty()))?;
        if let (Some(wanted), Some(python)) = (&found.script_python, supply.catalog.python()) {
            wanted.check(python)?;
        }
        Ok(Self {
            _work: work,
            supply,
            found,
            scope: request.scope,
            hash_mode,
            building_announced: Once::new(),
        })
    }

    /// The user's constraints.
    pub(crate) fn constraints(&self) -> &[RequirementEntry] {
        &self.found.constraints
    }

    pub(crate) fn resolve(&self, present: Present) -> Result<Solved> {
        let entries = self.found.entries.clone();
        self.answer(Question { entries, constraints: Vec::new() }, &present)
    }

    pub(crate) fn answer(&self, mut question: Question, present: &Present) -> Result<Solved> {
        let supply = &self.supply;
        supply.catalog.announce();
        supply.context.events.emit(Event::Phase(Phase::Resolving));
        if self.scope == Scope::OnlyBuildDependencies {
            question.entries = self.build_requirements(&question.entries)?;
        }
        let goal = || self.goal_of(&question, present);
        let mut solved = step("resolve", || solve(supply, goal()))?;
        // What a project declares lets the rest be fetched while it builds, but its wheel decides.
        while self.build_sources(&solved, present)? {
            solved = solve(supply, Goal { events: Events::default(), ..goal() })?;
        }
        Ok(solved)
    }

    /// What the answer is likely to be, found in silence and without building a wheel.
    pub(crate) fn survey(&self, question: &Question, present: &Present) -> Result<Solved> {
        let goal = self.goal_of(question, present);
        solve(&self.supply, Goal { events: Events::default(), is_survey: true, ..goal })
    }

    /// The package that `entry` stands for. A source is not run before its hash has been checked.
    pub(crate) fn name_of(&self, entry: &RequirementEntry) -> Option<PackageName> {
        let markers = self.supply.context.interpreter.markers();
        if entry.marker().is_some_and(|marker| !marker.evaluate(markers, None)) {
            return None;
        }
        if let Some(requirement) = entry.requirement() {
            return Some(requirement.name.clone());
        }
        let link = entry.link().filter(|_| !self.is_checked(entry))?;
        let task = self.supply.metadata(&Arc::new(direct_artifact(entry, link).ok()?));
        Some(self.supply.tasks.wait(task).ok()?.core.as_ref().ok()?.name.clone())
    }

    fn is_checked(&self, entry: &RequirementEntry) -> bool {
        self.hash_mode == hashes::Mode::Require || !entry.hashes.is_empty()
    }

    fn goal_of(&self, question: &Question, present: &Present) -> Goal {
        let scope = match self.scope {
            Scope::Everything | Scope::OnlyBuildDependencies => Reach::Everything,
            Scope::NoDependencies => Reach::NoDependencies,
            Scope::OnlyDependencies => Reach::OnlyDependencies,
        };
        let Present { site, upgrade, reuse } = present;
        let mut goal = self.goal(question.entries.clone());
        goal.constraints.extend_from_slice(&question.constraints);
        Goal { site: site.clone(), upgrade: *upgrade, reuse: *reuse, scope, ..goal }
    }

    /// Builds the sources that will be needed, and says whether to resolve again.
    fn build_sources(&self, solved: &Solved, present: &Present) -> Result<bool> {
        let may_stay = |package: &ResolvedPackage, artifact: &Artifact| {
            let installed = present.site.get(&package.name).and_then(|it| it.version().ok());
            let is_remote = !artifact.editable && !artifact.link.is_file();
            is_remote && present.reuse == Reuse::Installed && installed == Some(&package.version)
        };
        let mut picked: Vec<_> = solved.picked().collect();
        picked.retain(|(it, from)| self.supply.builds_sources(from) && !may_stay(it, from));
        let due = self.start_builds(&picked)?;
        if !due.is_empty() {
            picked.iter().for_each(|(_, artifact)| self.supply.prepare(artifact));
        }
        self.supply.correct_metadata(&due.iter().map(|(_, it)| *it).collect::<Vec<_>>())
    }

    fn goal(&self, entries: Vec<RequirementEntry>) -> Goal {
        let Context { events, interrupt, .. } = &self.supply.context;
        Goal {
            entries,
            constraints: self.found.constraints.clone(),
            hash_mode: self.hash_mode,
            ..Goal::new(self.supply.catalog.clone(), events.clone(), interrupt)
        }
    }

    /// What the sources among the requirements need in order to be built. A path or URL is asked
    /// without reading its metadata, which may take files that are not there yet.
    fn build_requirements(&self, entries: &[RequirementEntry]) -> Result<Vec<RequirementEntry>> {
        let supply = &self.supply;
        let markers = supply.context.interpreter.markers();
        let applies =
            |entry: &&RequirementEntry| entry.marker().is_none_or(|it| it.evaluate(markers, None));
        let (mut artifacts, mut named) = (Vec::new(), Vec::new());
        for entry in entries.iter().filter(applies) {
            match entry.link().filter(|_| !self.is_checked(entry)) {
                Some(link) => artifacts.push(Arc::new(direct_artifact(entry, link)?)),
                None => named.push(entry.clone()),
            }
        }
        let goal = Goal { scope: Reach::NoDependencies, is_survey: true, ..self.goal(named) };
        artifacts.extend(solve(supply, goal)?.artifacts.into_values());

        let sources = artifacts.iter().filter(|artifact| artifact.wheel().is_none());
        let asked: Vec<_> = sources.map(|it| (it.title(), supply.build_requirements(it))).collect();
        let mut entries = Vec::new();
        for (title, task) in asked {
            let origin = Origin::Named(format!("the build of {title}").into());
            let needs = supply.tasks.wait(task)?.into_iter();
            entries.extend(
                needs.map(|it| RequirementEntry::new(RequirementKind::Named(it), origin.clone())),
            );
        }
        Ok(entries)
    }

    /// Says what is worth knowing about where the packages come from.
    pub(crate) fn warn_about_sources(&self, picked: &[Pick<'_>]) {
        let (supply, mut shadowing) = (&self.supply, Vec::new());
        for (ResolvedPackage { name, version, .. }, artifact) in picked {
            supply.context.events.detail(format!("Chose {name} {version} from {}", artifact.link));
            let Some(file) = &artifact.listed else { continue };
            if let Some(reason) = &file.yanked {
                let reason = if reason.is_empty() { "<none given>" } else { reason };
                supply.context.events.warn(format!(
                    "The candidate selected for download or install is a yanked version: '{name}' \
                     candidate (version {version} at {})\nReason for being yanked: {reason}",
                    file.link
                ));
            }
            if let Some(Ok(listing)) = supply.catalog.listing(&supply.tasks, name).now()
                && let Some(other) = listing.project.shadowed_index(file)
            {
                shadowing.push(format!("\n  {name} {version} (also on {})", other.link()));
            }
        }
        if !shadowing.is_empty() {
            supply.context.events.warn(format!(
                "These packages were taken from the public index, although another index has the \
                 same name:{}\nIf one is your own, tie it with --index-for 'NAME=URL', or pass \
                 --index-strategy first.",
                shadowing.concat()
            ));
        }
    }

    /// Builds the sources among `picked`, all at once. As with pip, one failure stops no other.
    pub(crate) fn build(&self, picked: &[Pick<'_>]) -> Result<()> {
        let (supply, events) = (&self.supply, &self.supply.context.events);
        let (mut built, mut failed, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        for (package, artifact) in self.start_builds(picked)? {
            let name = &*package.requirement.raw_name;
            match supply.tasks.wait(async { Ok(supply.built(artifact).await) })? {
                Ok(_) => built.push(name),
                Err(error) => {
                    failed.push(name);
                    errors.push(supply.blame(error, package, artifact));
                }
            }
        }
        if !built.is_empty() {
            events.notice(format!("Successfully built {}", built.join(" ")));
        }
        let Some(error) = errors.into_iter().reduce(join) else { return Ok(()) };
        events.notice(format!("Failed to build {}", failed.join(" ")));
        Err(error.error(match supply.purpose {
            Purpose::Wheel(_) => "Failed to build one or more wheels".to_owned(),
            _ => format!(
                "failed-wheel-build-for-install: Failed to build installable wheels for some \
                 pyproject.toml based projects ({})",
                failed.join(", ")
            ),
        }))
    }

    /// Gives those of `picked` that need a build, which has started.
    fn start_builds<'a>(&self, picked: &[Pick<'a>]) -> Result<Vec<Pick<'a>>> {
        let (supply, events) = (&self.supply, &self.supply.context.events);
        let sources = || picked.iter().filter(|(_, artifact)| artifact.wheel().is_none());
        sources().for_each(|(_, artifact)| drop(supply.built(artifact)));
        let mut due = Vec::new();
        for &(package, artifact) in sources() {
            if supply.tasks.wait(supply.earlier_build(artifact))?.is_none() {
                due.push((package, artifact));
            }
        }
        if !due.is_empty() {
            self.building_announced.call_once(|| {
                let names: Vec<_> = due.iter().map(|(it, _)| &*it.requirement.raw_name).collect();
                let names = names.join(", ");
                events.emit(Event::Phase(Phase::Building));
                events.notice(format!("Building wheels for collected packages: {names}"));
            });
        }
        Ok(due)
    }
}

/// Two failures as one. Output that both have, from a build requirement, is shown once.
fn join(first: Diagnostic, next: Diagnostic) -> Diagnostic {
    let is_shown = |part: &&DiagnosticPart| {
        matches!(part, DiagnosticPart::Text(_)) && first.parts().contains(part)
    };
    let parts: Vec<_> = next.parts().iter().filter(|part| !is_shown(part)).cloned().collect();
    parts.into_iter().fold(first.error(next.message()), Diagnostic::with)
}
