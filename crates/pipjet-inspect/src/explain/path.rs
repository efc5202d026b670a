//! The path from a root to the current package in a depth-first walk, for detecting cycles.

use pipjet_metadata::PackageName;

use crate::graph::{Dependency, Extras, InstalledGraph, InstalledNode};

pub(super) struct DependencyPath<'a> {
    graph: &'a InstalledGraph,
    /// The packages on it, each with the dependencies that it added.
    steps: Vec<(&'a PackageName, Vec<Dependency<'a>>)>,
}

impl<'a> DependencyPath<'a> {
    pub(super) fn new(graph: &'a InstalledGraph) -> Self {
        Self { graph, steps: Vec::new() }
    }

    /// Appends `node`, and returns its dependencies with `extras`. A package may appear again with
    /// another extra. If that adds no dependency it is a cycle, and the path is left unchanged.
    pub(super) fn enter(
        &mut self,
        node: &'a InstalledNode,
        extras: &Extras,
    ) -> Option<Vec<Dependency<'a>>> {
        let mut dependencies = self.graph.dependencies(node, &(extras | &node.assumed_extras));
        let mut earlier = self.steps.iter().filter(|(name, _)| *name == node.name()).peekable();
        if earlier.peek().is_some() {
            let known: Vec<_> = earlier.flat_map(|(_, dependencies)| dependencies).collect();
            dependencies.retain(|dependency| {
                known.iter().all(|it| it.requirement != dependency.requirement)
            });
            if dependencies.is_empty() {
                return None;
            }
        }
        self.steps.push((node.name(), dependencies.clone()));
        Some(dependencies)
    }

    pub(super) fn leave(&mut self) {
        self.steps.pop();
    }
}
