//! pip's install order, which decides whose copy is kept when two packages contain the same file.
//!
//! Packages without dependencies are installed first, layer by layer. The remaining ones are in a
//! cycle or depend on one, and are installed deepest first. Ties are in reverse alphabetical order.

use std::cmp::Reverse;

use crate::graph::{Graph, NodeId, PYTHON, Pin, ROOT};

/// How often the traversal of cycles may visit one node. Without a limit it takes exponential time.
const MAX_VISITS: usize = 5;

/// The nodes of `pins` in install order.
pub(crate) fn sort(graph: &Graph<'_>, pins: &[Pin]) -> Vec<NodeId> {
    let mut children = vec![Vec::new(); graph.node_count()];
    for &pin in pins.iter().chain([&Pin { node: ROOT, id: 0 }]) {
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

/// Removes leaves layer by layer. A leaf's weight is the number of nodes that remained when its
/// layer was removed, and heavier nodes are installed first.
fn weigh_leaves(nodes: &[NodeId], children: &[Vec<NodeId>]) -> Vec<usize> {
    let mut parents = vec![Vec::new(); children.len()];
    for &node in nodes {
        children[node.index()].iter().for_each(|child| parents[child.index()].push(node));
    }
    let mut children_left: Vec<_> = children.iter().map(Vec::len).collect();
    let mut weights = vec![0; children.len()];
    let mut leaves: Vec<_> =
        nodes.iter().copied().filter(|it| children_left[it.index()] == 0).collect();
    let mut left = nodes.len();
    while !leaves.is_empty() {
        let layer = std::mem::take(&mut leaves);
        for leaf in &layer {
            weights[leaf.index()] = left;
            for &parent in &parents[leaf.index()] {
                children_left[parent.index()] -= 1;
                leaves.extend((children_left[parent.index()] == 0).then_some(parent));
            }
        }
        left -= layer.len();
    }
    weights
}

/// Gives each remaining node the length of the longest path found from the root as its weight.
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
