//! Refuses import cycles among the modules of a crate.
//!
//! A module and its own descendants may use each other freely. Any other import counts as an edge
//! between the two sibling modules that contain its ends, so `a::x -> b::y` and `b::z -> a::w` make
//! a cycle of `a` and `b`. A re-exported name counts as an import of the module that defines it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::modules::{ModulePath, ModuleTree};

/// Ends the search through re-exports that refer to each other, as two glob imports may.
const MAX_REEXPORTS: usize = 8;

/// For each module, the siblings that it imports, each with one import that shows it.
type ImportGraph = BTreeMap<ModulePath, BTreeMap<ModulePath, String>>;

/// Describes a shortest cycle through each module that is on one.
pub(super) fn problems(name: &str, tree: &ModuleTree) -> Vec<String> {
    let graph = import_graph(tree);
    let mut reported = BTreeSet::new();
    let mut problems = Vec::new();
    for start in graph.keys() {
        let Some(cycle) = shortest_cycle(&graph, start) else { continue };
        if reported.insert(BTreeSet::from_iter(cycle.clone())) {
            let names: Vec<_> = cycle.iter().map(|module| module.join("::")).collect();
            let mut problem = format!("{name} has an import cycle: {}", names.join(" -> "));
            problem.extend(cycle.windows(2).map(|edge| format!("\n  {}", graph[edge[0]][edge[1]])));
            problems.push(problem);
        }
    }
    problems
}

fn import_graph(tree: &ModuleTree) -> ImportGraph {
    let mut graph = ImportGraph::new();
    for (from, module) in &tree.modules {
        for mention in &module.mentions {
            let Some(Resolved { module: to, .. }) = resolve(tree, from, &mention.segments, 0)
            else {
                continue;
            };
            let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
            if shared < from.len() && shared < to.len() {
                let (file, path) = (module.file.display(), mention.segments.join("::"));
                let edges = graph.entry(from[..=shared].into()).or_default();
                let example = || format!("{file}:{} uses {path}", mention.line);
                edges.entry(to[..=shared].into()).or_insert_with(example);
            }
        }
    }
    graph
}

/// What a path leads to: `module` itself, or an item that `module` defines.
struct Resolved {
    module: ModulePath,
    is_item: bool,
}

/// Follows a path that is written in the module `from`. `None` means that it leaves the crate.
fn resolve(tree: &ModuleTree, from: &[String], path: &[String], depth: usize) -> Option<Resolved> {
    let mut module = from.to_vec();
    for (position, segment) in path.iter().enumerate() {
        match segment.as_str() {
            "crate" => module.clear(),
            "self" => {}
            "super" => drop(module.pop()),
            name => match look_up(tree, &module, name, depth) {
                Some(found) if found.is_item => return Some(found),
                Some(found) => module = found.module,
                None if position == 0 => return None,
                // A macro defines it there, or it is re-exported from another crate.
                None => return Some(Resolved { module, is_item: true }),
            },
        }
    }
    Some(Resolved { module, is_item: false })
}

/// Finds what `name` means within the module `scope`.
fn look_up(tree: &ModuleTree, scope: &[String], name: &str, depth: usize) -> Option<Resolved> {
    let child = [scope, &[name.into()]].concat();
    let module = tree.modules.get(scope).filter(|_| depth < MAX_REEXPORTS)?;
    if tree.modules.contains_key(&child) {
        return Some(Resolved { module: child, is_item: false });
    }
    if module.items.contains(name) {
        return Some(Resolved { module: scope.into(), is_item: true });
    }
    if let Some(path) = module.imports.get(name) {
        return resolve(tree, scope, path, depth + 1);
    }
    module.globs.iter().filter(|glob| glob.first().is_some_and(|it| it != name)).find_map(|glob| {
        let source = resolve(tree, scope, glob, depth + 1).filter(|it| !it.is_item)?;
        look_up(tree, &source.module, name, depth + 1)
    })
}

/// The modules along a shortest way from `start` back to it, with `start` at both ends.
fn shortest_cycle<'a>(
    graph: &'a ImportGraph,
    start: &'a ModulePath,
) -> Option<Vec<&'a ModulePath>> {
    let (mut routes, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(route) = routes.pop_front() {
        for next in graph.get(*route.last()?).into_iter().flat_map(BTreeMap::keys) {
            let longer = [route.as_slice(), &[next]].concat();
            if next == start {
                return Some(longer);
            } else if seen.insert(next) {
                routes.push_back(longer);
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cycles of a crate that is written in one file.
    fn cycles(source: &str) -> Vec<String> {
        let problems = problems("x", &ModuleTree::of_files(&[("lib.rs", source)]));
        let first_lines = problems.iter().filter_map(|problem| problem.lines().next());
        first_lines.map(|line| line.replace("x has an import cycle: ", "")).collect()
    }

    #[test]
    fn prints_each_import_of_a_cycle_across_files() {
        let tree = ModuleTree::of_files(&[
            ("src/lib.rs", "mod a; mod b; mod c;"),
            ("src/a.rs", "use crate::{b::B, c};"),
            ("src/b/mod.rs", "mod inner; pub struct B;"),
            ("src/b/inner.rs", "\nfn f() { crate::a::g() }"),
            ("src/c.rs", ""),
        ]);
        let expected = "x has an import cycle: a -> b -> a\n  src/a.rs:1 uses crate::b::B\n  \
                        src/b/inner.rs:2 uses crate::a::g";
        assert_eq!(problems("x", &tree), [expected]);
    }

    #[test]
    fn finds_an_import_however_it_is_written() {
        for import in [
            "use crate::a::A;",
            "use super::a::{self as other};",
            "use crate::a::*;",
            "use crate::Renamed;",
            "use crate::FromGlob;",
            "fn f(_: Vec<super::a::A>) {}",
            "fn f() { use crate::a::A; }",
            "fn f() { assert!(matches!(x, crate::Renamed::B)); }",
        ] {
            let source = format!(
                "pub use a::{{A as Renamed, *}};
                 mod a {{ use crate::b::B; pub struct A; pub struct FromGlob; }}
                 mod b {{ pub struct B; {import} }}"
            );
            assert_eq!(cycles(&source), ["a -> b -> a"], "{import}");
        }
    }

    #[test]
    fn finds_long_cycles_nested_ones_and_those_between_subtrees() {
        let long = "mod a { use crate::b; } mod b { use crate::c; } mod c { use crate::a; }";
        assert_eq!(cycles(long), ["a -> b -> c -> a"]);
        let nested = "mod p { use b::B; mod a { use super::B; } mod b { struct B(super::a::A); } }";
        assert_eq!(cycles(nested), ["p::a -> p::b -> p::a"]);
        let subtrees = "mod a { mod w {} mod x { use crate::b::y; } }
                        mod b { mod y {} mod z { use crate::a::w; } }";
        assert_eq!(cycles(subtrees), ["a -> b -> a"]);
    }

    #[test]
    fn allows_parents_with_their_children_and_tests() {
        let source = "struct Root; use a::A;
             mod a { use crate::{Root, b::B}; use child::C; struct A; mod child { use super::A; } }
             mod b { use crate::Root; use url::a; #[cfg(test)] mod tests { use crate::a::A; } }";
        assert_eq!(cycles(source), [""; 0]);
    }
}
