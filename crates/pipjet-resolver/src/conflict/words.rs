//! The phrases that explanations are made of.

use pipjet_metadata::Origin;

use crate::{
    graph::{EdgeId, Graph, NodeId, Rule},
    slots::{INSTALLED, Slot, Slots},
};

/// The most items that are spelled out in one list.
const MAX_LISTED: usize = 6;

/// Why a candidate was given up. The last of `demands` is its own, and the rest came before.
pub(crate) fn rejection(graph: &Graph<'_>, demands: &[EdgeId]) -> String {
    let Some((&own, others)) = demands.split_last() else { return String::new() };
    let stated = |edge: EdgeId| match graph[edge].parent {
        Some(pin) => {
            format!("{} {}", candidates(graph, pin.node, &Slots::one(pin.slot)), need(graph, edge))
        }
        None => format!("the user requested {}", placed(graph, edge)),
    };
    let accepted = graph.accepted(own);
    let rival = (others.iter().chain(&graph.project(graph[own].target).constraints))
        .find(|&&other| graph.accepted(other).and(&accepted).is_empty());
    match (graph[own].rule, rival) {
        (Rule::Python { .. }, _) => stated(own),
        (_, Some(&rival)) if !accepted.is_empty() => {
            format!("{}, but {}", stated(own), stated(rival))
        }
        _ => format!("{}, which no available version satisfies", stated(own)),
    }
}

/// What the parent of `edge` does, such as `depends on b<2`.
pub(super) fn need(graph: &Graph<'_>, edge: EdgeId) -> String {
    let verb = if let Rule::Python { .. } = graph[edge].rule { "requires" } else { "depends on" };
    format!("{verb} {}", demand(graph, edge))
}

/// What `edge` asks for, such as `b<2`.
pub(super) fn demand(graph: &Graph<'_>, edge: EdgeId) -> String {
    let edge = &graph[edge];
    match (edge.rule, edge.written.specifiers()) {
        (Rule::Python { .. }, Some(specifiers)) => format!("Python {specifiers}"),
        (Rule::Base(slot), _) => candidates(graph, edge.target, &Slots::one(slot)),
        _ => edge.written.without_marker().to_string(),
    }
}

/// A line of the user's with its place, such as `b<2 (requirements.txt:3)`.
pub(super) fn placed(graph: &Graph<'_>, edge: EdgeId) -> String {
    match graph[edge].origin {
        None | Some(Origin::CommandLine) => demand(graph, edge),
        Some(origin) => format!("{} ({origin})", demand(graph, edge)),
    }
}

/// Some candidates of a node, with neighbours merged: `a 1.0 to 1.4 and 2.0 (installed)`.
pub(super) fn candidates(graph: &Graph<'_>, node: NodeId, slots: &Slots) -> String {
    format!("{} {}", graph[node].label, versions(graph, node, slots))
}

pub(super) fn versions(graph: &Graph<'_>, node: NodeId, slots: &Slots) -> String {
    let project = graph.project(node);
    let version = |slot: Slot| project.version(slot).map(ToString::to_string);
    let mut parts = Vec::new();
    // A release that is only tried when asked for is no reason to break a run.
    let is_passed_over =
        |slot| project.release(slot).is_some_and(|it| it.yanked || it.version.any_prerelease());
    let mut runs: Vec<Vec<Slot>> = Vec::new();
    for slot in slots.iter().filter(|&slot| slot < INSTALLED) {
        match runs.last_mut() {
            Some(run) if (run[run.len() - 1] + 1..slot).all(is_passed_over) => run.push(slot),
            _ => runs.push(vec![slot]),
        }
    }
    for run in runs {
        match run[..] {
            [first, _, .., last] => {
                parts.extend(version(first).zip(version(last)).map(|(a, b)| format!("{a} to {b}")));
            }
            _ => parts.extend(run.into_iter().filter_map(version)),
        }
    }
    for slot in slots.iter().filter(|&slot| slot >= INSTALLED) {
        let source = if slot == INSTALLED { "installed" } else { "from a link" };
        parts.extend(version(slot).map(|version| format!("{version} ({source})")));
    }
    list(&parts, "and")
}

/// `a`, `a and b`, `a, b and c`. The middle of a long list is left out.
pub(super) fn list(items: &[String], conjunction: &str) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [rest @ .., last] if items.len() > MAX_LISTED => {
            format!("{}, ... {conjunction} {last}", rest[..MAX_LISTED - 2].join(", "))
        }
        [rest @ .., last] => format!("{} {conjunction} {last}", rest.join(", ")),
    }
}
