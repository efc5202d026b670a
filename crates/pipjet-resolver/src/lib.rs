//! Chooses one version of each package that a request needs, or explains why none can be chosen.
//!
//! Most requests have many valid answers, and pip's is whichever its search meets first. It takes
//! back an earlier pin to suit a later package, where PubGrub would lower the later one, so no
//! order of decisions alone leads PubGrub to pip's answer. The work is therefore split:
//!
//! - `scout` tries versions in pip's order, for a bounded time, and proposes what it ends with.
//! - `solver` is PubGrub, and has the last word. It confirms a sound proposal without a single
//!   conflict, finishes the search where pip would give up, or proves that there is no answer.
//! - `conflict` turns that proof into a few lines that start from the user's own.
//!
//! This crate does no I/O. It learns everything from a [`Provider`], and knows nothing of files,
//! tags, indexes or threads.

mod candidates;
mod check;
mod conflict;
mod error;
mod graph;
mod install_order;
mod policy;
mod provider;
mod request;
mod resolution;
mod scout;
mod slots;
mod solver;

use pipjet_events::{Events, Interrupt};

pub use check::{BrokenRequirement, broken_by_install, broken_requirements, install_warning};
pub use conflict::ResolutionImpossible;
pub use error::{CODES, Error, NoCandidate, UnsupportedPython};
pub use policy::CandidateSelector;
pub use provider::{CandidateReason, InstalledVersion, Provider, Release};
pub use request::{
    DependencyMode, PrereleaseMode, ReleaseControl, ResolverInput, Reuse, RootRequirement, Upgrade,
};
pub use resolution::{CandidateSource, ResolvedPackage, Solution};

use crate::{
    graph::Graph,
    scout::{Ending, Scout},
    solver::{Askers, solve},
};

/// Finds the packages that meet `request`. The answer depends only on what `provider` returns,
/// never on when it does.
pub fn resolve(
    request: &ResolverInput,
    provider: &impl Provider,
    events: &Events,
    interrupt: &Interrupt,
) -> Result<Solution, Error> {
    let graph = &mut Graph::new(request, provider, events, interrupt);
    let mut scout = Scout::default();
    let ending = scout.explore(graph)?;
    if let Ending::Refused(causes) = &ending
        && let Some(error) = Error::without_conflict(graph, causes)
    {
        return Err(error);
    }
    let proposal = if ending == Ending::Finished { scout.pins() } else { Vec::new() };
    if ending == Ending::Finished && scout.has_only_kept() {
        return Ok(Solution::assemble(graph, &proposal));
    }
    let mut verdict = solve(graph, &proposal, Askers::Anyone)?;
    // pip's second, exhaustive search is worth following only once there is known to be an answer.
    if verdict.is_ok() && ending != Ending::Finished {
        verdict = match (scout.retrace(graph)?, &ending) {
            (Ending::Finished, _) => solve(graph, &scout.pins(), Askers::Anyone)?.or(verdict),
            (Ending::OutOfRounds, _) | (_, Ending::OutOfRounds) => verdict,
            // pip would fail here. An answer that it merely overlooks is welcome, but not one that
            // rests on a pre-release, yanked release or link that it would have refused.
            _ => solve(graph, &[], Askers::User)?,
        };
    }
    match verdict {
        Ok(pins) => Ok(Solution::assemble(graph, &pins)),
        Err(proof) => Err(Error::without_conflict(graph, ending.causes())
            .unwrap_or_else(|| ResolutionImpossible::explain(graph, &proof).into())),
    }
}
