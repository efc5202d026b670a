//! `tree`: what each package needs, or is needed by.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_metadata::PackageName;
use serde_json::{Value, json};

use super::{FORMAT_VERSION, Strokes, entry::Entry, find, trail::Trail};
use crate::{
    Context, Result,
    inventory::{Extras, Inventory, Need, Node, cover},
};

/// Which tree is wanted.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// The packages at the top. With none, every package is somewhere in the tree.
    pub names: Vec<String>,
    /// What hangs beneath a package.
    pub direction: Direction,
    /// The most levels beneath the top.
    pub depth: Option<usize>,
}

/// What hangs beneath a package.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// What it needs.
    #[default]
    Dependencies,
    /// What needs it: `--invert`.
    Dependents,
}

/// The answer to `tree`.
#[derive(Debug)]
pub struct Forest {
    direction: Direction,
    trees: Vec<Branch>,
}

#[derive(Debug)]
struct Branch {
    entry: Entry,
    beneath: Beneath,
}

#[derive(Debug)]
enum Beneath {
    Branches(Vec<Branch>),
    /// It is on the way here.
    Cycle,
    /// Its branches are drawn further up.
    Repeated,
    /// Its branches lie deeper than was asked for.
    Cut,
}

/// Lays out the installed packages.
pub fn tree(context: &Context, shape: &Shape) -> Result<Forest> {
    let inventory = Inventory::read(context, &context.recovered_site()?)?;
    let dependents = Dependents::of(&inventory);
    let tops = match (&shape.names[..], shape.direction) {
        ([], Direction::Dependencies) => inventory.roots(),
        ([], Direction::Dependents) => cover(inventory.iter(), |node| dependents.above(node)),
        (names, _) => names.iter().map(|name| find(&inventory, name)).collect::<Result<_>>()?,
    };
    let (in_use, levels) = (inventory.in_use(), shape.depth);
    let mut walk = Walk {
        dependents: &dependents,
        down: Trail::new(&inventory),
        up: Vec::new(),
        drawn: BTreeMap::new(),
    };
    let trees = tops.into_iter().map(|node| {
        let extras = if shape.names.is_empty() { &node.marks.extras } else { &in_use[node.name()] };
        // A package at the top is drawn in full, even if it has been drawn before.
        walk.drawn.retain(|(name, _), _| *name != node.name());
        let beneath = match shape.direction {
            Direction::Dependencies => walk.dependencies(node, extras, levels),
            Direction::Dependents => walk.dependents(node, levels),
        };
        Branch { entry: Entry::top(node, extras.clone()), beneath }
    });
    Ok(Forest { direction: shape.direction, trees: trees.collect() })
}

/// The requirements on each package.
pub(super) struct Dependents<'a>(BTreeMap<&'a PackageName, Vec<Need<'a>>>);

impl<'a> Dependents<'a> {
    pub(super) fn of(inventory: &'a Inventory) -> Self {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for need in inventory.needs_within(&inventory.reach(inventory.iter(), Node::own_extras)) {
            all.entry(&need.requirement.name).or_default().push(need);
        }
        Self(all)
    }

    fn on(&self, node: &Node) -> &[Need<'a>] {
        self.0.get(node.name()).map_or(&[], Vec::as_slice)
    }

    /// `node` and all that leads to it.
    pub(super) fn above(&self, node: &'a Node) -> BTreeSet<PackageName> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![node]);
        while let Some(node) = pending.pop() {
            if found.insert(node.name().clone()) {
                pending.extend(self.on(node).iter().map(|need| need.by));
            }
        }
        found
    }
}

/// How many levels may be drawn, if there is a limit.
type Levels = Option<usize>;

struct Walk<'a> {
    dependents: &'a Dependents<'a>,
    down: Trail<'a>,
    up: Vec<&'a PackageName>,
    /// How many levels have been drawn beneath each package with each set of extras.
    drawn: BTreeMap<(&'a PackageName, Extras), Levels>,
}

impl<'a> Walk<'a> {
    fn dependencies(&mut self, node: &'a Node, extras: &Extras, levels: Levels) -> Beneath {
        let Some(needs) = self.down.enter(node, extras) else { return Beneath::Cycle };
        let beneath =
            self.branches((node.name(), extras.clone()), &needs, levels, |walk, need, levels| {
                let beneath = match need.target {
                    Some(next) => walk.dependencies(next, &need.extras(), levels),
                    None => Beneath::Branches(Vec::new()),
                };
                Branch { entry: Entry::needed(need), beneath }
            });
        self.down.leave();
        beneath
    }

    fn dependents(&mut self, node: &'a Node, levels: Levels) -> Beneath {
        if self.up.contains(&node.name()) {
            return Beneath::Cycle;
        }
        self.up.push(node.name());
        let needs = self.dependents.on(node);
        let beneath =
            self.branches((node.name(), Extras::new()), needs, levels, |walk, need, levels| {
                Branch { entry: Entry::needing(need), beneath: walk.dependents(need.by, levels) }
            });
        self.up.pop();
        beneath
    }

    fn branches(
        &mut self,
        key: (&'a PackageName, Extras),
        needs: &[Need<'a>],
        levels: Levels,
        branch: impl Fn(&mut Self, &Need<'a>, Levels) -> Branch,
    ) -> Beneath {
        match self.drawn.get(&key) {
            _ if needs.is_empty() => Beneath::Branches(Vec::new()),
            _ if levels == Some(0) => Beneath::Cut,
            Some(&earlier) if earlier >= levels => Beneath::Repeated,
            _ => {
                self.drawn.insert(key, levels);
                let below = levels.map(|levels| levels - 1);
                Beneath::Branches(needs.iter().map(|need| branch(self, need, below)).collect())
            }
        }
    }
}

impl Forest {
    /// A line for each branch.
    pub fn lines(&self, strokes: Strokes) -> Vec<String> {
        let mut lines = Vec::new();
        self.trees.iter().for_each(|tree| tree.draw(strokes, "", "", &mut lines));
        lines
    }

    /// The same for a program to read.
    pub fn to_json(&self) -> Value {
        json!({
            "version": FORMAT_VERSION,
            "inverted": self.direction == Direction::Dependents,
            "packages": Value::from_iter(self.trees.iter().map(Branch::to_json)),
        })
    }
}

impl Branch {
    fn children(&self) -> &[Self] {
        if let Beneath::Branches(branches) = &self.beneath { branches } else { &[] }
    }

    fn draw(&self, strokes: Strokes, lead: &str, indent: &str, lines: &mut Vec<String>) {
        let note = match self.beneath {
            Beneath::Cycle => Some("cycle"),
            Beneath::Repeated => Some("see above"),
            Beneath::Branches(_) | Beneath::Cut => None,
        };
        lines.push(format!("{lead}{}", self.entry.line(note)));
        for (position, child) in self.children().iter().enumerate() {
            let (branch, below) = strokes.of_branch(position + 1 == self.children().len());
            child.draw(strokes, &format!("{indent}{branch}"), &format!("{indent}{below}"), lines);
        }
    }

    fn to_json(&self) -> Value {
        let mut value = self.entry.to_json();
        value["children"] = self.children().iter().map(Self::to_json).collect();
        value["children_omitted"] = match self.beneath {
            Beneath::Branches(_) => Value::Null,
            Beneath::Cycle => "cycle".into(),
            Beneath::Repeated => "repeated".into(),
            Beneath::Cut => "depth".into(),
        };
        value
    }
}
