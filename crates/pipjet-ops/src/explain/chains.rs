//! `why`: every chain of requirements that ends at one package.

use std::collections::BTreeSet;

use pipjet_metadata::PackageName;
use serde_json::{Value, json};

use super::{FORMAT_VERSION, Strokes, entry::Entry, find, forest::Dependents, trail::Trail};
use crate::{
    Context, Result,
    inventory::{Extras, Inventory, Node},
};

/// The number of chains can double with each level of a graph, so the search has to end somewhere.
const MAX_STEPS: usize = 200_000;

/// The answer to `why`.
#[derive(Debug)]
pub struct Chains {
    package: Entry,
    /// Each runs from a root to the package.
    chains: Vec<Vec<Entry>>,
    is_complete: bool,
}

/// Finds the chains that lead to `name` from a requested package, or from one that nothing needs.
pub fn why(context: &Context, name: &str) -> Result<Chains> {
    let inventory = Inventory::read(context, &context.recovered_site()?)?;
    let target = find(&inventory, name)?;
    let mut search = Search {
        target: target.name(),
        above: Dependents::of(&inventory).above(target),
        trail: Trail::new(&inventory),
        chain: Vec::new(),
        found: Vec::new(),
        steps: 0,
    };
    for root in inventory.roots() {
        let extras = &root.marks.extras;
        search.visit(root, extras, Entry::top(root, extras.clone()));
    }
    let is_complete = search.steps <= MAX_STEPS;
    if !is_complete {
        context.events.warn(format!(
            "There are too many chains to list. `pipjet tree --invert {}` shows each step once.",
            target.name()
        ));
    }
    search.found.sort_by_key(Vec::len);
    let package = Entry::top(target, target.marks.extras.clone());
    Ok(Chains { package, chains: search.found, is_complete })
}

struct Search<'a> {
    target: &'a PackageName,
    /// The packages that lead to the target at all.
    above: BTreeSet<PackageName>,
    trail: Trail<'a>,
    chain: Vec<Entry>,
    found: Vec<Vec<Entry>>,
    steps: usize,
}

impl<'a> Search<'a> {
    fn visit(&mut self, node: &'a Node, extras: &Extras, entry: Entry) {
        if !self.above.contains(node.name()) {
            return;
        }
        self.steps += if node.name() == self.target { self.chain.len() + 1 } else { 1 };
        if self.steps > MAX_STEPS {
            return;
        }
        self.chain.push(entry);
        if node.name() == self.target {
            self.found.push(self.chain.clone());
        } else if let Some(needs) = self.trail.enter(node, extras) {
            for need in &needs {
                if let Some(next) = need.target {
                    self.visit(next, &need.extras(), Entry::needed(need));
                }
            }
            self.trail.leave();
        }
        self.chain.pop();
    }
}

impl Chains {
    /// The chains, shortest first, with a blank line between them.
    pub fn lines(&self, strokes: Strokes) -> Vec<String> {
        let (branch, indent) = strokes.of_branch(true);
        let draw = |chain: &Vec<Entry>| {
            let line = |(depth, entry): (usize, &Entry)| match depth.checked_sub(1) {
                None => entry.line((!entry.is_requested()).then_some("not requested")),
                Some(above) => format!("{}{branch}{}", indent.repeat(above), entry.line(None)),
            };
            chain.iter().enumerate().map(line).collect::<Vec<_>>()
        };
        self.chains.iter().map(draw).collect::<Vec<_>>().join(&String::new())
    }

    /// The same for a program to read.
    pub fn to_json(&self) -> Value {
        let chain = |chain: &Vec<Entry>| Value::from_iter(chain.iter().map(Entry::to_json));
        json!({
            "version": FORMAT_VERSION,
            "package": self.package.to_json(),
            "chains": Value::from_iter(self.chains.iter().map(chain)),
            "complete": self.is_complete,
        })
    }
}
