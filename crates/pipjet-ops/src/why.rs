//! `why`: the chains of dependencies that lead to one installed package.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_inspect::{DependencyChains, InstalledGraph};

use crate::installed::read_installed;

/// Finds the chains that lead to `name`.
pub fn why(context: &Context, name: &str) -> Result<DependencyChains> {
    let graph = InstalledGraph::read(context, &read_installed(context)?)?;
    DependencyChains::find(&graph, name, &context.events)
}
