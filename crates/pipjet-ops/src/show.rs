//! `show`: the details of some installed packages.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_inspect::ShowOptions;

use crate::installed::read_installed;

/// Returns the lines of output. There are none if none of `names` is installed.
pub fn show(context: &Context, names: &[String], options: ShowOptions) -> Result<Vec<String>> {
    pipjet_inspect::show(context, &read_installed(context)?, names, options)
}
