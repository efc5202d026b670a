//! A tree of the dependencies, or of the dependents, of installed packages.

use std::collections::{BTreeMap, BTreeSet};

use pipjet_diagnostics::Result;
use pipjet_metadata::PackageName;
use serde_json::{Value, json};

use super::{FORMAT_VERSION, TreeStyle, find, item::TreeItem, path::DependencyPath};
use crate::graph::{Dependency, Extras, InstalledGraph, InstalledNode, minimal_roots};

/// Which tree is wanted.
#[derive(Clone, Debug, Default)]
pub struct TreeOptions {
    /// The roots. If there are none, roots are chosen so that every package appears.
    pub names: Vec<String>,
    /// What a package's children are.
    pub direction: TreeDirection,
    /// The maximum number of levels below the roots.
    pub depth: Option<usize>,
}

/// What a package's children are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TreeDirection {
    /// Its dependencies.
    #[default]
    Dependencies,
    /// Its dependents: `--invert`.
    Dependents,
}

/// A tree for each root.
#[derive(Debug)]
pub struct DependencyTree {
    direction: TreeDirection,
    trees: Vec<Subtree>,
}

#[derive(Debug)]
struct Subtree {
    item: TreeItem,
    children: Children,
}

#[derive(Debug)]
enum Children {
    Shown(Vec<Subtree>),
    /// The package is its own ancestor.
    Cycle,
    /// Its children have been shown already.
    Repeated,
    /// Its children are below the maximum depth.
    TooDeep,
    /// Its children are below [`MAX_LEVELS`].
    OverLimit,
}

impl DependencyTree {
    /// Builds the tree that `options` describe.
    pub fn new(graph: &InstalledGraph, options: &TreeOptions) -> Result<Self> {
        let dependents = Dependents::of(graph);
        let roots = match (&options.names[..], options.direction) {
            ([], TreeDirection::Dependencies) => graph.roots(),
            ([], TreeDirection::Dependents) => {
                minimal_roots(graph.iter(), |node| dependents.ancestors(node))
            }
            (names, _) => names.iter().map(|name| find(graph, name)).collect::<Result<_>>()?,
        };
        let (active_extras, levels) = (graph.active_extras(), options.depth);
        let mut walk = Walk {
            dependents: &dependents,
            down: DependencyPath::new(graph),
            up: Vec::new(),
            shown_depth: BTreeMap::new(),
            level: 0,
        };
        let trees = roots.into_iter().map(|node| {
            let extras = if options.names.is_empty() {
                &node.reason.extras
            } else {
                &active_extras[node.name()]
            };
            // A root is shown in full, even if it has been shown before.
            walk.shown_depth.retain(|(name, _), _| *name != node.name());
            let children = match options.direction {
                TreeDirection::Dependencies => walk.dependencies(node, extras, levels),
                TreeDirection::Dependents => walk.dependents(node, levels),
            };
            Subtree { item: TreeItem::root(node, extras.clone()), children }
        });
        Ok(Self { direction: options.direction, trees: trees.collect() })
    }
}

/// The requirements on each package.
pub(super) struct Dependents<'a>(BTreeMap<&'a PackageName, Vec<Dependency<'a>>>);

impl<'a> Dependents<'a> {
    pub(super) fn of(graph: &'a InstalledGraph) -> Self {
        let mut all = BTreeMap::<_, Vec<_>>::new();
        for dependency in
            graph.dependencies_of(&graph.closure(graph.iter(), InstalledNode::own_extras))
        {
            all.entry(&dependency.requirement.name).or_default().push(dependency);
        }
        Self(all)
    }

    fn on(&self, node: &InstalledNode) -> &[Dependency<'a>] {
        self.0.get(node.name()).map_or(&[], Vec::as_slice)
    }

    /// `node` and its transitive dependents.
    pub(super) fn ancestors(&self, node: &'a InstalledNode) -> BTreeSet<PackageName> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![node]);
        while let Some(node) = pending.pop() {
            if found.insert(node.name().clone()) {
                pending.extend(self.on(node).iter().map(|dependency| dependency.dependent));
            }
        }
        found
    }
}

/// The deepest level that is drawn. The size of the output grows with the square of the depth.
pub(super) const MAX_LEVELS: usize = 100;

/// How many levels may be shown, if there is a limit.
type Levels = Option<usize>;

struct Walk<'a> {
    dependents: &'a Dependents<'a>,
    down: DependencyPath<'a>,
    up: Vec<&'a PackageName>,
    /// How many levels have been shown below each package with each set of extras.
    shown_depth: BTreeMap<(&'a PackageName, Extras), Levels>,
    level: usize,
}

impl<'a> Walk<'a> {
    fn dependencies(
        &mut self,
        node: &'a InstalledNode,
        extras: &Extras,
        levels: Levels,
    ) -> Children {
        let Some(dependencies) = self.down.enter(node, extras) else { return Children::Cycle };
        let children = self.subtrees(
            (node.name(), extras.clone()),
            &dependencies,
            levels,
            |walk, dependency, levels| {
                let children = match dependency.installed {
                    Some(next) => walk.dependencies(next, &dependency.extras(), levels),
                    None => Children::Shown(Vec::new()),
                };
                Subtree { item: TreeItem::for_dependency(dependency), children }
            },
        );
        self.down.leave();
        children
    }

    fn dependents(&mut self, node: &'a InstalledNode, levels: Levels) -> Children {
        if self.up.contains(&node.name()) {
            return Children::Cycle;
        }
        self.up.push(node.name());
        let dependencies = self.dependents.on(node);
        let children = self.subtrees(
            (node.name(), Extras::new()),
            dependencies,
            levels,
            |walk, dependency, levels| Subtree {
                item: TreeItem::for_dependent(dependency),
                children: walk.dependents(dependency.dependent, levels),
            },
        );
        self.up.pop();
        children
    }

    fn subtrees(
        &mut self,
        key: (&'a PackageName, Extras),
        dependencies: &[Dependency<'a>],
        levels: Levels,
        branch: impl Fn(&mut Self, &Dependency<'a>, Levels) -> Subtree,
    ) -> Children {
        match self.shown_depth.get(&key) {
            _ if dependencies.is_empty() => Children::Shown(Vec::new()),
            _ if levels == Some(0) => Children::TooDeep,
            Some(&earlier) if earlier >= levels => Children::Repeated,
            _ if self.level == MAX_LEVELS => Children::OverLimit,
            _ => {
                self.shown_depth.insert(key, levels);
                let below = levels.map(|levels| levels - 1);
                self.level += 1;
                let children = dependencies.iter().map(|it| branch(self, it, below)).collect();
                self.level -= 1;
                Children::Shown(children)
            }
        }
    }
}

impl DependencyTree {
    /// A line for each package.
    pub fn lines(&self, style: TreeStyle) -> Vec<String> {
        let mut lines = Vec::new();
        self.trees.iter().for_each(|tree| tree.draw(style, "", "", &mut lines));
        lines
    }

    /// The trees as JSON.
    pub fn to_json(&self) -> Value {
        json!({
            "version": FORMAT_VERSION,
            "inverted": self.direction == TreeDirection::Dependents,
            "packages": Value::from_iter(self.trees.iter().map(Subtree::to_json)),
        })
    }
}

impl Subtree {
    fn children(&self) -> &[Self] {
        if let Children::Shown(branches) = &self.children { branches } else { &[] }
    }

    fn draw(&self, style: TreeStyle, lead: &str, indent: &str, lines: &mut Vec<String>) {
        let note = match self.children {
            Children::Cycle => Some("cycle"),
            Children::Repeated => Some("see above"),
            Children::OverLimit => Some("deeper levels are not shown"),
            Children::Shown(_) | Children::TooDeep => None,
        };
        lines.push(format!("{lead}{}", self.item.line(note)));
        for (position, child) in self.children().iter().enumerate() {
            let (branch, below) = style.branch(position + 1 == self.children().len());
            child.draw(style, &format!("{indent}{branch}"), &format!("{indent}{below}"), lines);
        }
    }

    fn to_json(&self) -> Value {
        let mut value = self.item.to_json();
        value["children"] = self.children().iter().map(Self::to_json).collect();
        value["children_omitted"] = match self.children {
            Children::Shown(_) => Value::Null,
            Children::Cycle => "cycle".into(),
            Children::Repeated => "repeated".into(),
            Children::TooDeep | Children::OverLimit => "depth".into(),
        };
        value
    }
}
