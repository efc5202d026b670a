//! Shows the dependency graph as a tree, or as the chains that lead to one package.

mod item;
mod path;
mod tree;
mod why;

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_metadata::PackageName;

pub use self::{
    item::TreeStyle,
    tree::{DependencyTree, TreeDirection, TreeOptions},
    why::DependencyChains,
};
use crate::{
    error::NOT_INSTALLED,
    graph::{InstalledGraph, InstalledNode},
};

/// The version of the JSON output of both.
const FORMAT_VERSION: &str = "1";

fn find<'a>(graph: &'a InstalledGraph, name: &str) -> Result<&'a InstalledNode> {
    let normalized = PackageName::lenient(name);
    graph.get(&normalized).ok_or_else(|| {
        let message = format!("{} is not installed", pipjet_metadata::redact(name));
        let error = Diagnostic::new(NOT_INSTALLED, message);
        let dependencies = graph.dependencies_of(&graph.active_extras());
        match dependencies.iter().find(|dependency| dependency.requirement.name == normalized) {
            Some(dependency) => error
                .cause(format!("It is missing: {} requires it.", dependency.dependent.package))
                .hint("`pipjet check` lists all that is broken."),
            None => error.hint("Give a bare name, as `pipjet list` shows it."),
        }
    })
}
