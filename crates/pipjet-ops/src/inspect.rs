//! `inspect`: the environment, as JSON.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use serde_json::Value;

use crate::installed::InstalledFilter;

/// Describes the interpreter, and the packages that pass `filter`.
pub fn inspect(context: &Context, filter: &InstalledFilter) -> Result<Value> {
    Ok(pipjet_inspect::inspect_report(context, &filter.read(context)?))
}
