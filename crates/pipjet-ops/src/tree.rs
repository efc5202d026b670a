//! `tree`: the dependencies or the dependents of installed packages.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_inspect::{DependencyTree, InstalledGraph, TreeOptions};

use crate::installed::read_installed;

/// Builds the tree that `options` describe.
pub fn tree(context: &Context, options: &TreeOptions) -> Result<DependencyTree> {
    DependencyTree::new(&InstalledGraph::read(context, &read_installed(context)?)?, options)
}
