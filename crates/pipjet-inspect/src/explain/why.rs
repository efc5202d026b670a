//! Every chain of dependencies that ends at one package.

use std::collections::BTreeSet;

use pipjet_diagnostics::Result;
use pipjet_events::Events;
use pipjet_metadata::PackageName;
use serde_json::{Value, json};

use super::{
    FORMAT_VERSION, TreeStyle, find,
    item::TreeItem,
    path::DependencyPath,
    tree::{Dependents, MAX_LEVELS},
};
use crate::graph::{Extras, InstalledGraph, InstalledNode};

/// The number of chains can double with each level of a graph, so the search is bounded.
const MAX_STEPS: usize = 200_000;

/// The chains of dependencies that lead to one package.
#[derive(Debug)]
pub struct DependencyChains {
    package: TreeItem,
    /// Each runs from a root to the package.
    chains: Vec<Vec<TreeItem>>,
    is_complete: bool,
}

impl DependencyChains {
    /// Finds the chains that lead to `name` from a requested package, or from one without
    /// dependents.
    pub fn find(graph: &InstalledGraph, name: &str, events: &Events) -> Result<Self> {
        let target = find(graph, name)?;
        let mut search = ChainSearch {
            target: target.name(),
            ancestors: Dependents::of(graph).ancestors(target),
            path: DependencyPath::new(graph),
            chain: Vec::new(),
            found: Vec::new(),
            steps: 0,
            is_too_deep: false,
        };
        for root in graph.roots() {
            let extras = &root.reason.extras;
            search.visit(root, extras, TreeItem::root(root, extras.clone()));
        }
        let is_complete = search.steps <= MAX_STEPS && !search.is_too_deep;
        if search.is_too_deep {
            events.warn(format!("Chains of more than {MAX_LEVELS} levels are not listed."));
        }
        if search.steps > MAX_STEPS {
            events.warn(format!(
            "There are too many chains to list. `pipjet tree --invert {}` shows each step once.",
            target.name()
        ));
        }
        search.found.sort_by_key(Vec::len);
        let package = TreeItem::root(target, target.reason.extras.clone());
        Ok(Self { package, chains: search.found, is_complete })
    }
}

struct ChainSearch<'a> {
    target: &'a PackageName,
    /// The target, and the packages from which it can be reached.
    ancestors: BTreeSet<PackageName>,
    path: DependencyPath<'a>,
    chain: Vec<TreeItem>,
    found: Vec<Vec<TreeItem>>,
    steps: usize,
    is_too_deep: bool,
}

impl<'a> ChainSearch<'a> {
    fn visit(&mut self, node: &'a InstalledNode, extras: &Extras, item: TreeItem) {
        if !self.ancestors.contains(node.name()) {
            return;
        }
        if self.chain.len() > MAX_LEVELS {
            self.is_too_deep = true;
            return;
        }
        self.steps += if node.name() == self.target { self.chain.len() + 1 } else { 1 };
        if self.steps > MAX_STEPS {
            return;
        }
        self.chain.push(item);
        if node.name() == self.target {
            self.found.push(self.chain.clone());
        } else if let Some(dependencies) = self.path.enter(node, extras) {
            for dependency in &dependencies {
                if let Some(next) = dependency.installed {
                    self.visit(next, &dependency.extras(), TreeItem::for_dependency(dependency));
                }
            }
            self.path.leave();
        }
        self.chain.pop();
    }
}

impl DependencyChains {
    /// The chains, shortest first, with a blank line between them.
    pub fn lines(&self, style: TreeStyle) -> Vec<String> {
        let (branch, indent) = style.branch(true);
        let draw = |chain: &Vec<TreeItem>| {
            let line = |(depth, item): (usize, &TreeItem)| match depth.checked_sub(1) {
                None => item.line((!item.is_requested()).then_some("not requested")),
                Some(levels) => format!("{}{branch}{}", indent.repeat(levels), item.line(None)),
            };
            chain.iter().enumerate().map(line).collect::<Vec<_>>()
        };
        self.chains.iter().map(draw).collect::<Vec<_>>().join(&String::new())
    }

    /// The chains as JSON.
    pub fn to_json(&self) -> Value {
        let chain = |chain: &Vec<TreeItem>| Value::from_iter(chain.iter().map(TreeItem::to_json));
        json!({
            "version": FORMAT_VERSION,
            "package": self.package.to_json(),
            "chains": Value::from_iter(self.chains.iter().map(chain)),
            "complete": self.is_complete,
        })
    }
}
