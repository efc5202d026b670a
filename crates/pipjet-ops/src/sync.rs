//! `sync`: leaves an environment with what a fresh install would give, and nothing else.

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_plan::{InstallOptions, Modifications, SYNC_REFUSED};
use pipjet_resolve::{Request, RequirementsSpec, expand_bundle};

use crate::install::install_spec;

/// The options of `sync`.
#[derive(Clone, Debug, Default)]
pub struct SyncOptions {
    /// How packages are installed.
    pub install: InstallOptions,
    /// `--allow-empty`
    pub allow_empty: bool,
    /// `--allow-system`
    pub allow_system: bool,
}

/// Installs, replaces and removes packages in one transaction.
pub fn sync(context: &Context, mut request: Request, options: SyncOptions) -> Result<()> {
    let _bundle = expand_bundle(context, &mut request)?;
    if !(context.interpreter.is_venv() || options.allow_system) {
        let python = context.interpreter.executable().display();
        return Err(Diagnostic::new(
            SYNC_REFUSED,
            format!("{python} is not in a virtual environment"),
        )
        .cause("sync removes all that is not asked for, and other programs may rely on it.")
        .hint("Pass -E .venv to use or create one, or --allow-system to go ahead."));
    }
    let modifications = Modifications::Exact { allow_empty: options.allow_empty };
    let spec = RequirementsSpec::read(context, &request, "sync");
    install_spec(context, &request, spec, &InstallOptions { modifications, ..options.install })
        .map(drop)
}
