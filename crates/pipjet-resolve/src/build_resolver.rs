//! Resolves build requirements.
//!
//! A build runs on this machine, so `--platform` does not apply. Nor do the user's constraints and
//! overrides: only `--build-constraint` does.

use std::sync::Arc;

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::{BuildNesting, BuildRequirementInputs, Dist, DistributionDatabase};
use pipjet_events::Interrupt;
use pipjet_http::Client;
use pipjet_metadata::{Origin, Requirement};
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_tasks::Tasks;

use crate::{
    build_error_context::add_package_context,
    finder::PackageFinder,
    hashes::HashPolicy,
    request::{BuildRequirementOptions, Request},
    resolution::{Resolution, ResolvedDist},
    solver::{Problem, SolverOptions, solve},
    spec::RequirementsSpec,
};

/// Resolves the requirements of isolated build environments.
#[derive(Clone)]
pub struct BuildResolver {
    solver: Arc<SolverOptions>,
    options: BuildRequirementOptions,
}

impl BuildResolver {
    /// Shares `finder`, which is for the target Python, unless builds need different files.
    pub fn new(
        context: &Context,
        tasks: &Tasks,
        client: &Client,
        finder: &Arc<PackageFinder>,
        spec: &RequirementsSpec,
    ) -> Self {
        let RequirementsSpec { request, options, build_constraints, .. } = spec;
        let ignore_requires_python = request.build_requirements.ignore_requires_python;
        let is_same_selection = request.target_python.is_empty()
            && ignore_requires_python == request.ignore_requires_python;
        let finder = if is_same_selection {
            finder.clone()
        } else {
            let index = request.index.clone();
            let request = Request { index, ignore_requires_python, ..Request::default() };
            Arc::new(PackageFinder::with_options(context, tasks, client, options, &request))
        };
        // As in pip, one hash among the build constraints turns on hash-checking mode for builds.
        let has_hashes = build_constraints.iter().any(|line| !line.hashes.is_empty());
        let solver = Arc::new(SolverOptions {
            constraints: build_constraints.clone(),
            hash_policy: if has_hashes { HashPolicy::Require } else { HashPolicy::VerifyGiven },
            releases: options.build_releases.clone(),
            prefer_binary: options.prefer_binary,
            ..SolverOptions::new(finder)
        });
        Self { solver, options: request.build_requirements.clone() }
    }

    /// The constraints and options, for the cache keys of built wheels.
    pub fn inputs(&self) -> BuildRequirementInputs {
        let text = |line: &RequirementEntry| {
            let hashes: Vec<_> = line.hashes.iter().map(ToString::to_string).collect();
            Some(format!("{} {hashes:?}", line.requirement()?))
        };
        let BuildRequirementOptions {
            constraint_files: _,
            allow_prereleases,
            ignore_requires_python,
            config_settings,
        } = &self.options;
        BuildRequirementInputs {
            constraints: self.solver.constraints.iter().filter_map(text).collect(),
            options: format!("{allow_prereleases} {ignore_requires_python} {config_settings:?}"),
        }
    }

    /// Resolves `requirements` for the innermost build of `nesting`, and builds any sources.
    pub fn resolve(
        &self,
        database: &Arc<DistributionDatabase>,
        requirements: &[Requirement],
        nesting: &BuildNesting,
        interrupt: &Interrupt,
    ) -> Result<Resolution> {
        let origin = Origin::Named(format!("the build of {}", nesting.stack).into());
        let line = |it: &Requirement| RequirementEntry {
            config_settings: self.options.config_settings.clone(),
            ..RequirementEntry::new(RequirementKind::Named(it.clone()), origin.clone())
        };
        loop {
            let problem =
                Problem::new(&self.solver, requirements.iter().map(line).collect(), interrupt);
            let resolution = solve(database, Problem { nesting: nesting.clone(), ..problem })?;
            let sources = resolution.dists.values().filter(|dist| dist.is_source());
            if !database.correct_metadata(&Vec::from_iter(sources))? {
                return Ok(resolution);
            }
        }
    }

    /// The packages that an isolated build of `source` would be given.
    pub fn resolve_for(
        &self,
        database: &Arc<DistributionDatabase>,
        source: &Arc<Dist>,
    ) -> Result<Resolution> {
        let requirements = database.wait(database.build_requirements(source))?;
        let nesting = BuildNesting { depth: source.nesting.depth + 1, ..BuildNesting::default() };
        self.resolve(database, &requirements, &nesting, &database.context().interrupt)
    }

    /// Adds to the `error` of a build requirement why it was needed, and why it had to be built.
    pub fn add_error_context(
        &self,
        error: Diagnostic,
        database: &DistributionDatabase,
        failed: ResolvedDist<'_>,
    ) -> Diagnostic {
        add_package_context(error, database, &self.solver.finder, failed)
    }
}
