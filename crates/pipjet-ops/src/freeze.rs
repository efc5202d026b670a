//! `freeze`: the installed packages, as a requirements file.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_inspect::FreezeOptions;
use pipjet_resolve::{IndexOptions, with_reader};

use crate::installed::InstalledFilter;

/// Returns the lines of output.
pub fn freeze(
    context: &Context,
    filter: &InstalledFilter,
    options: &FreezeOptions,
) -> Result<Vec<String>> {
    let read_template =
        |file: &str| with_reader(context, &IndexOptions::default(), |it| it.template(file));
    pipjet_inspect::freeze(context, filter.read(context)?, options, read_template)
}
