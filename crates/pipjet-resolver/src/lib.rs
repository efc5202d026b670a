//! Chooses one version of each required package, or explains why that is impossible.
//!
//! Most inputs have many valid solutions, and pip returns the first that its search finds. pip
//! replaces an earlier pin to suit a later package, whereas PubGrub would choose an older version
//! of the later package, so no decision order makes PubGrub alone return pip's solution. The work
//! is therefore split:
//!
//! - `backtracker` reproduces pip's search (resolvelib) for a bounded number of rounds, and
//!   proposes its pins.
//! - `solver` runs PubGrub, whose result is final. It confirms a valid proposal without a single
//!   conflict, completes the search where pip would give up, or proves that there is no solution.
//! - `conflict` turns that proof into a short explanation that starts from the user's requirements.
//!
//! This crate does no I/O. It gets all package data from a [`Provider`], and knows nothing of
//! files, tags, indexes or threads.

mod backtracker;
mod candidate_set;
mod candidates;
mod check;
mod conflict;
mod error;
mod graph;
mod input;
mod install_order;
mod provider;
mod selector;
mod solution;
mod solver;

use pipjet_events::{Events, Interrupt};

pub use check::{BrokenRequirement, broken_by_install, broken_requirements, install_warning};
pub use error::{CODES, Error, NoCandidate, ResolutionImpossible, UnsupportedPython};
pub use input::{
    DependencyMode, PrereleaseMode, ReleaseControl, ResolverInput, Reuse, RootRequirement, Upgrade,
};
pub use provider::{CandidateReason, CandidateSource, InstalledVersion, Provider, Release};
pub use selector::CandidateSelector;
pub use solution::{ResolvedPackage, Solution};

use crate::{
    backtracker::{PipBacktracker, SearchOutcome},
    graph::Graph,
    solver::{OptInFrom, solve},
};

/// Finds the packages that satisfy `input`. The solution depends only on what `provider` returns,
/// never on its timing.
pub fn resolve(
    input: &ResolverInput,
    provider: &impl Provider,
    events: &Events,
    interrupt: &Interrupt,
) -> Result<Solution, Error> {
    let graph = &mut Graph::new(input, provider, events, interrupt);
    let mut backtracker = PipBacktracker::default();
    let outcome = backtracker.search_optimistically(graph)?;
    if let SearchOutcome::RootsUnsatisfiable(causes) = &outcome
        && let Some(error) = conflict::specific_error(graph, causes)
    {
        return Err(error);
    }
    let proposal = if outcome == SearchOutcome::Finished { backtracker.pins() } else { Vec::new() };
    if outcome == SearchOutcome::Finished && backtracker.kept_all_installed() {
        return Ok(Solution::assemble(graph, &proposal));
    }
    let mut result = solve(graph, &proposal, OptInFrom::AnyRequirement)?;
    // pip's second, conservative search is slow, so it is reproduced only after PubGrub has shown
    // that a solution exists.
    if result.is_ok() && outcome != SearchOutcome::Finished {
        result = match (backtracker.search_conservatively(graph)?, &outcome) {
            (SearchOutcome::Finished, _) => {
                solve(graph, &backtracker.pins(), OptInFrom::AnyRequirement)?.or(result)
            }
            (SearchOutcome::OutOfRounds, _) | (_, SearchOutcome::OutOfRounds) => result,
            // pip would fail here. A solution that pip's search merely misses is accepted, but not
            // one that needs a pre-release, yanked release or link that pip would have refused.
            _ => solve(graph, &[], OptInFrom::RootsOnly)?,
        };
    }
    match result {
        Ok(pins) => Ok(Solution::assemble(graph, &pins)),
        Err(proof) => Err(conflict::specific_error(graph, outcome.causes())
            .unwrap_or_else(|| conflict::explain(graph, &proof, outcome.causes()).into())),
    }
}
