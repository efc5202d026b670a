//! The way from a root down to one package, which tells when a walk has come full circle.

use pipjet_metadata::PackageName;

use crate::inventory::{Extras, Inventory, Need, Node};

pub(super) struct Trail<'a> {
    inventory: &'a Inventory,
    /// The packages on it, each with the requirements that it brought.
    steps: Vec<(&'a PackageName, Vec<Need<'a>>)>,
}

impl<'a> Trail<'a> {
    pub(super) fn new(inventory: &'a Inventory) -> Self {
        Self { inventory, steps: Vec::new() }
    }

    /// Steps to `node`, and gives what it needs with `extras`. A package may be met again with
    /// another extra. If that brings nothing new, it is a cycle and no step is taken.
    pub(super) fn enter(&mut self, node: &'a Node, extras: &Extras) -> Option<Vec<Need<'a>>> {
        let mut needs = self.inventory.needs(node, &(extras | &node.assumed));
        let mut earlier = self.steps.iter().filter(|(name, _)| *name == node.name()).peekable();
        if earlier.peek().is_some() {
            let known: Vec<_> = earlier.flat_map(|(_, needs)| needs).collect();
            needs.retain(|need| known.iter().all(|it| it.requirement != need.requirement));
            if needs.is_empty() {
                return None;
            }
        }
        self.steps.push((node.name(), needs.clone()));
        Some(needs)
    }

    pub(super) fn leave(&mut self) {
        self.steps.pop();
    }
}
