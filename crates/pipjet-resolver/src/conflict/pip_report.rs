//! pip's report of a conflict, word for word, since tools parse it.
//!
//! pip lists the requirements on which its search ended, and not how they came to be required.

use std::collections::BTreeSet;

use pipjet_metadata::Specifiers;

use crate::graph::{EdgeId, EdgeKind, Graph, NodeId, PYTHON, Pin};

const ADVICE: &str = "To fix this you could try to:
1. loosen the range of package versions you've specified
2. remove package versions to allow pip to attempt to solve the dependency conflict
";

/// What pip names in `Cannot install ... because`.
pub(super) fn triggers(graph: &Graph<'_>, causes: &[EdgeId]) -> String {
    let trigger = |&cause: &EdgeId| match graph[cause].parent {
        Some(parent) => requirer(graph, parent)
            .unwrap_or_else(|| format!("{}=={}", graph[parent.node].label, version(graph, parent))),
        None => requirement(graph, cause),
    };
    join(Vec::from_iter(BTreeSet::from_iter(causes.iter().map(trigger))))
}

/// What pip prints on standard output.
pub(super) fn explanation(graph: &Graph<'_>, causes: &[EdgeId]) -> String {
    let mut text = String::from("\nThe conflict is caused by:");
    for &cause in causes {
        let subject = match graph[cause].parent {
            Some(pin) => format!("{} {} depends on", graph[pin.node].label, version(graph, pin)),
            None => "The user requested".into(),
        };
        text += &format!("\n    {subject} {}", requirement(graph, cause));
    }
    let targets = causes.iter().map(|&cause| graph[cause].target).filter(|&node| node != PYTHON);
    let targets = BTreeSet::from_iter(targets);
    for constraint in targets.iter().filter_map(|&node| constraint(graph, node)) {
        text += &format!("\n    The user requested (constraint) {constraint}");
    }
    // pip says this of every package in the conflict, whether or not it is true.
    let unavailable = targets.iter().filter(|&&node| has_no_candidates(graph, node));
    let unavailable = BTreeSet::from_iter(unavailable.map(|&node| &*graph[node].label));
    if !unavailable.is_empty() {
        text += "\n\nAdditionally, some packages in these conflicts have no matching distributions \
                 available for your environment:";
        text.extend(unavailable.iter().map(|name| format!("\n    {name}")));
    }
    format!("{text}\n\n{ADVICE}")
}

/// The package or the line of a file that first required `pin`. pip does not keep that for an
/// installed package, or for a node with extras.
fn requirer(graph: &Graph<'_>, pin: Pin) -> Option<String> {
    let candidate = graph.candidate(pin).filter(|_| graph[pin.node].base == pin.node)?;
    let edge = &graph[candidate.first_edge];
    match edge.parent {
        _ if candidate.source == crate::CandidateSource::Installed => None,
        // pip derives the requirement on `a` from the one on `a[x]`.
        _ if edge.written.extras != edge.requirement.extras => {
            Some(edge.written.raw_name.to_string())
        }
        Some(parent) => {
            Some(graph[graph.candidate(parent)?.first_edge].requirement.raw_name.to_string())
        }
        None => edge.comes_from.as_deref().map(String::from),
    }
}

fn requirement(graph: &Graph<'_>, edge: EdgeId) -> String {
    let edge = &graph[edge];
    let text = match edge.kind {
        EdgeKind::Link(id) | EdgeKind::Base(id) => {
            return candidate(graph, Pin { node: edge.target, id });
        }
        EdgeKind::Python { .. } => {
            let specifiers = edge.requirement.specifiers();
            return format!("Python {}", specifiers.unwrap_or(&Specifiers::default()));
        }
        // pip keeps the marker of a root requirement apart from the requirement.
        EdgeKind::Specifiers if edge.parent.is_none() => {
            edge.requirement.without_marker().to_string()
        }
        EdgeKind::Specifiers => edge.requirement.to_string(),
    };
    join(text.split(',').map(|part| part.trim().into()).collect())
}

/// `a 1.0 (from /wheels/a-1.0-py3-none-any.whl) [extra]`
fn candidate(graph: &Graph<'_>, pin: Pin) -> String {
    let (name, node) = (&graph.project(pin.node).name, &graph[pin.node]);
    let Some(source) = graph.describe_source(pin) else { return format!("{name} (unavailable)") };
    let text = format!("{name} {} ({source})", version(graph, pin));
    match Vec::from_iter(node.extras.iter().map(ToString::to_string)) {
        extras if extras.is_empty() => text,
        extras => format!("{text} [{}]", extras.join(", ")),
    }
}

/// All the constraints on `node` as one. pip finds none for a node with extras.
fn constraint(graph: &Graph<'_>, node: NodeId) -> Option<String> {
    let project = graph.project(node);
    if graph[node].base != node || project.constraints.is_empty() {
        return None;
    }
    let constraints = || project.constraints.iter().map(|&edge| &graph[edge].requirement);
    let clauses = constraints().filter_map(|it| it.specifiers()).flat_map(Specifiers::iter);
    let clauses = Vec::from_iter(BTreeSet::from_iter(clauses.map(ToString::to_string)));
    let links = Vec::from_iter(constraints().filter_map(|it| Some(it.link()?.to_string())));
    let from =
        if links.is_empty() { String::new() } else { format!(" (from {})", links.join(", ")) };
    Some(format!("{}{}{from}", project.name, clauses.join(",")))
}

fn has_no_candidates(graph: &Graph<'_>, node: NodeId) -> bool {
    let project = graph.project(node);
    project.releases.as_ref().is_some_and(|releases| releases.is_empty())
        && project.installed.is_none()
        && project.link_ids().is_empty()
}

fn version(graph: &Graph<'_>, pin: Pin) -> String {
    graph.project(pin.node).version(pin.id).map(ToString::to_string).unwrap_or_default()
}

/// `a`, `a and b`, or `a, b and c`.
fn join(mut items: Vec<String>) -> String {
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}
