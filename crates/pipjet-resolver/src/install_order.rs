//! pip's install order, which decides who wins when two packages hold the same file.
//!
//! Leaves go first, layer by layer. What is left leads to a cycle, and goes deepest first. Ties go
//! in reverse alphabetical order.

use std::cmp::Reverse;

use crate::graph::{Graph, NodeId, PYTHON, Pin, ROOT};

/// How often the walk through cycles may pass one node. Without a limit it is exponential.
const MAX_VISITS: usize = 5;

/// The nodes of `pins` in install order.
pub(crate) fn sort(graph: &Graph<'_>, pins: &[Pin]) -> Vec<NodeId> {
    let mut children = vec![Vec::new(); graph.node_count()];
    for &pin in pins.iter().chain([&Pin { node: ROOT, slot: 0 }]) {
        let own = &mut children[pin.node.index()];
        own.extend(graph.known_dependencies(pin).map(|edge| graph[edge].target));
        own.sort_unstable();
        own.dedup();
    }
    let mut nodes: Vec<_> = pins.iter().map(|pin| pin.node).collect();
    // Python counts as a leaf, so a package with a Requires-Python comes a layer later.
    nodes.push(PYTHON);
    let mut weights = weigh_leaves(&nodes, &children);
    for own in &mut children {
        own.retain(|child| weights[child.index()] == 0);
    }
    weigh_cycles(&children, &mut weights);
    nodes.sort_by_key(|&node| Reverse((weights[node.index()], &graph[node].label)));
    nodes
}

/// Peels off leaves until there are none. Each weighs as much as there were nodes left.
fn weigh_leaves(nodes: &[NodeId], children: &[Vec<NodeId>]) -> Vec<usize> {
    let mut parents = vec![Vec::new(); children.len()];
    for &node in nodes {
        children[node.index()].iter().for_each(|child| parents[child.index()].push(node));
    }
    let mut unpeeled: Vec<_> = children.iter().map(Vec::len).collect();
    let mut weights = vec![0; children.len()];
    let mut leaves: Vec<_> = nodes.iter().copied().filter(|it| unpeeled[it.index()] == 0).collect();
    let mut left = nodes.len();
    while !leaves.is_empty() {
        let layer = std::mem::take(&mut leaves);
        for leaf in &layer {
            weights[leaf.index()] = left;
            for &parent in &parents[leaf.index()] {
                unpeeled[parent.index()] -= 1;
                leaves.extend((unpeeled[parent.index()] == 0).then_some(parent));
            }
        }
        left -= layer.len();
    }
    weights
}

/// Weighs each remaining node by the longest path to it that is found.
fn weigh_cycles(children: &[Vec<NodeId>], weights: &mut [usize]) {
    let mut visits = vec![0; children.len()];
    let mut on_path = vec![false; children.len()];
    let mut path = vec![(ROOT.index(), children[ROOT.index()].iter())];
    while let Some((node, rest)) = path.last_mut() {
        let node = *node;
        match rest.next().map(|child| child.index()) {
            Some(child) if on_path[child] || visits[child] >= MAX_VISITS => {}
            Some(child) => {
                on_path[child] = true;
                visits[child] += 1;
                path.push((child, children[child].iter()));
            }
            None => {
                path.pop();
                on_path[node] = false;
                weights[node] = weights[node].max(path.len());
            }
        }
    }
}
