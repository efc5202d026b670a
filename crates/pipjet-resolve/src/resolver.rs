//! Resolves the user's requirements for the target environment.

use std::sync::Arc;

use pipjet_diagnostics::Result;
use pipjet_distribution::DistributionDatabase;
use pipjet_events::{Event, Events, Phase};
use pipjet_metadata::{Origin, PackageName};
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_resolver::{DependencyMode, ResolvedPackage, Reuse};
use pipjet_timeline::step;

use crate::{
    builds::WheelBuilds,
    finder::PackageFinder,
    hashes::HashPolicy,
    request::DependencyScope,
    resolution::{Resolution, ResolvedDist},
    solver::{InstalledPolicy, Prefetch, Problem, SolverOptions, direct_dist, solve},
    spec::RequirementsSpec,
};

/// Resolves under the options and constraints of one [`RequirementsSpec`].
pub struct Resolver {
    database: Arc<DistributionDatabase>,
    options: Arc<SolverOptions>,
    requirements: Vec<RequirementEntry>,
    scope: DependencyScope,
    builds: WheelBuilds,
}

/// What to resolve, for callers that do not simply resolve the whole spec.
#[derive(Clone, Default)]
pub struct ResolveRequest {
    /// The requirements.
    pub requirements: Vec<RequirementEntry>,
    /// Constraints in addition to the user's.
    pub constraints: Vec<RequirementEntry>,
    /// The installed packages that may be kept.
    pub installed: InstalledPolicy,
}

impl Resolver {
    /// Fails if the spec's hash options conflict, or if its script needs another Python.
    pub fn new(
        database: &Arc<DistributionDatabase>,
        finder: Arc<PackageFinder>,
        spec: RequirementsSpec,
    ) -> Result<Self> {
        let RequirementsSpec { request, mut requirements, overrides, options, .. } = spec;
        if request.scope == DependencyScope::OnlyBuildDependencies {
            requirements.constraints.extend(spec.build_constraints);
        }
        let mut lines = requirements.entries.iter().chain(&requirements.constraints);
        let implied = options.hash_policy(lines.any(|line| !line.hashes.is_empty()))?;
        if let (Some(required), Some(python)) = (&requirements.script_python, finder.python()) {
            required.check(python)?;
        }
        Ok(Self {
            database: database.clone(),
            builds: WheelBuilds::new(database.clone(), finder.clone()),
            requirements: requirements.entries,
            scope: request.scope,
            options: Arc::new(SolverOptions {
                finder,
                constraints: requirements.constraints,
                overrides,
                hash_policy: request.hash_policy.unwrap_or(implied),
                releases: options.releases,
                prefer_binary: options.prefer_binary,
                missing: request.missing,
                install_order: request.install_order,
                direct_urls: request.direct_urls,
                ignore_installed: request.compare_files,
                locked_only: request.bundle.is_some(),
                bundle: request.bundle,
            }),
        })
    }

    /// The database from which metadata comes.
    pub fn database(&self) -> &Arc<DistributionDatabase> {
        &self.database
    }

    /// The finder from which releases come.
    pub fn finder(&self) -> &PackageFinder {
        &self.options.finder
    }

    /// The user's constraints.
    pub fn constraints(&self) -> &[RequirementEntry] {
        &self.options.constraints
    }

    /// Whether `name` is one of the request's [`compare_files`](crate::Request::compare_files).
    pub fn compares_files(&self, name: &PackageName) -> bool {
        self.options.ignore_installed.contains(name)
    }

    /// Resolves all the requirements of the spec, as if nothing were installed.
    pub fn resolve_all(&self) -> Result<Resolution> {
        self.resolve(ResolveRequest {
            requirements: self.requirements.clone(),
            ..Default::default()
        })
    }

    /// Resolves `request`, with pip's progress lines. Chosen distributions are prefetched.
    pub fn resolve(&self, mut request: ResolveRequest) -> Result<Resolution> {
        self.finder().announce();
        self.events().emit(Event::Phase(Phase::Resolving));
        if self.scope == DependencyScope::OnlyBuildDependencies {
            request.requirements = self.build_requirements_of(&request.requirements)?;
        }
        let mut resolution = step("resolve", || solve(&self.database, self.problem(&request)))?;
        // A source is resolved by its static metadata, so that its dependencies download while it
        // builds. If the built wheel declares something else, the resolution is repeated.
        while self.build_and_correct_metadata(&resolution, &request.installed)? {
            let silent = Problem { events: Events::default(), ..self.problem(&request) };
            resolution = solve(&self.database, silent)?;
        }
        Ok(resolution)
    }

    /// Predicts the result of [`Self::resolve`], without output and without building any wheel.
    pub fn resolve_metadata_only(&self, request: &ResolveRequest) -> Result<Resolution> {
        let (events, prefetch) = (Events::default(), Prefetch::MetadataOnly);
        solve(&self.database, Problem { events, prefetch, ..self.problem(request) })
    }

    /// The name of the package that `line` asks for, if its marker holds. A path or URL with a hash
    /// to check has no name yet, because its code must not run before that check.
    pub fn name_of(&self, line: &RequirementEntry) -> Option<PackageName> {
        if !self.applies(line) {
            return None;
        }
        if let Some(requirement) = line.requirement() {
            return Some(requirement.name.clone());
        }
        let link = line.link().filter(|_| !self.needs_hash_check(line))?;
        let metadata = self.database.metadata(&Arc::new(direct_dist(line, link).ok()?));
        Some(self.database.wait(metadata).ok()?.core.as_ref().ok()?.name.clone())
    }

    /// Builds the sources among `dists`, in parallel. As in pip, one failure stops no other build.
    /// `summary` turns the names that failed into the last line of the error.
    pub fn build_wheels(
        &self,
        dists: &[ResolvedDist<'_>],
        summary: fn(&[&str]) -> String,
    ) -> Result<()> {
        self.builds.run(dists, summary)
    }

    /// Warns of yanked releases, and of public packages whose names another index has too.
    pub fn warn_about_choices(&self, dists: &[ResolvedDist<'_>]) {
        let (events, mut shadowing) = (self.events(), Vec::new());
        for ResolvedDist { package: ResolvedPackage { name, version, .. }, dist } in dists {
            events.detail(format!("Chose {name} {version} from {}", dist.link));
            let Some(file) = &dist.index_file else { continue };
            if let Some(reason) = &file.yanked {
                let reason = if reason.is_empty() { "<none given>" } else { reason };
                events.warn(format!(
                    "The candidate selected for download or install is a yanked version: '{name}' \
                     candidate (version {version} at {})\nReason for being yanked: {reason}",
                    file.describe(name)
                ));
            }
            if let Some(Ok(found)) = self.finder().project(name).try_result()
                && let Some(other) = found.project.shadowed_index(file)
            {
                shadowing.push(format!("\n  {name} {version} (also on {})", other.link()));
            }
        }
        if !shadowing.is_empty() {
            events.warn(format!(
                "These packages were taken from the public index, although another index has the \
                 same name:{}\nIf one is your own, tie it with --index-for 'NAME=URL', or pass \
                 --index-strategy first.",
                shadowing.concat()
            ));
        }
    }

    fn problem(&self, request: &ResolveRequest) -> Problem {
        let context = self.database.context();
        let mut problem =
            Problem::new(&self.options, request.requirements.clone(), &context.interrupt);
        problem.constraints.extend_from_slice(&request.constraints);
        let scope = match self.scope {
            DependencyScope::Everything | DependencyScope::OnlyBuildDependencies => {
                DependencyMode::Everything
            }
            DependencyScope::NoDependencies => DependencyMode::NoDependencies,
            DependencyScope::OnlyDependencies => DependencyMode::OnlyDependencies,
        };
        Problem {
            scope,
            installed: request.installed.clone(),
            events: context.events.clone(),
            ..problem
        }
    }

    /// Builds the sources whose wheels will be needed. Returns whether any metadata has changed.
    fn build_and_correct_metadata(
        &self,
        resolution: &Resolution,
        installed: &InstalledPolicy,
    ) -> Result<bool> {
        let may_stay_installed = |ResolvedDist { package, dist }: &ResolvedDist<'_>| {
            let is_remote = !dist.editable && !dist.link.is_file();
            is_remote
                && installed.reuse == Reuse::Installed
                && installed.version_of(&package.name) == Some(&package.version)
        };
        let mut needed: Vec<_> = resolution.dists().collect();
        needed.retain(|it| self.database.needs_wheel(it.dist) && !may_stay_installed(it));
        let building = self.builds.start(&needed)?;
        if !building.is_empty() {
            needed.iter().for_each(|it| self.database.prefetch(it.dist));
        }
        self.database.correct_metadata(&Vec::from_iter(building.iter().map(|it| it.dist)))
    }

    /// The build requirements of the sources among `lines`. The metadata of a path or URL is not
    /// read, because that may need files which do not exist yet, as in an early Dockerfile step.
    fn build_requirements_of(&self, lines: &[RequirementEntry]) -> Result<Vec<RequirementEntry>> {
        let (mut dists, mut named) = (Vec::new(), Vec::new());
        for line in lines.iter().filter(|line| self.applies(line)) {
            match line.link().filter(|_| !self.needs_hash_check(line)) {
                Some(link) => dists.push(Arc::new(direct_dist(line, link)?)),
                None => named.push(line.clone()),
            }
        }
        let problem = Problem {
            scope: DependencyMode::NoDependencies,
            prefetch: Prefetch::MetadataOnly,
            ..self.problem(&ResolveRequest { requirements: named, ..Default::default() })
        };
        dists.extend(solve(&self.database, problem)?.dists.into_values());

        let sources = dists.iter().filter(|dist| dist.is_source());
        let queries: Vec<_> =
            sources.map(|it| (it, self.database.build_requirements(it))).collect();
        let mut all = Vec::new();
        for (source, query) in queries {
            let origin = Origin::Named(format!("the build of {}", source.display_name()).into());
            let requirements = self.database.wait(query)?.into_iter();
            all.extend(
                requirements
                    .map(|it| RequirementEntry::new(RequirementKind::Named(it), origin.clone())),
            );
        }
        Ok(all)
    }

    fn applies(&self, line: &RequirementEntry) -> bool {
        let markers = self.database.context().interpreter.markers();
        line.marker().is_none_or(|marker| marker.evaluate(markers, None))
    }

    fn needs_hash_check(&self, line: &RequirementEntry) -> bool {
        self.options.hash_policy == HashPolicy::Require || !line.hashes.is_empty()
    }

    fn events(&self) -> &Events {
        &self.database.context().events
    }
}
