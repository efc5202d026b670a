//! `check`: whether the installed packages satisfy one another.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_inspect::CheckReport;

use crate::installed::read_installed;

/// Checks every package on `sys.path`.
pub fn check(context: &Context) -> Result<CheckReport> {
    Ok(pipjet_inspect::check(context, &read_installed(context)?))
}
