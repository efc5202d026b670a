//! Reads the installed packages, after recovering any transaction that a killed run left behind.

use std::path::PathBuf;

use pipjet_context::{Context, conflicting_options};
use pipjet_diagnostics::Result;
use pipjet_metadata::PackageName;
use pipjet_site::{InstalledDist, InstalledPackages};

/// All the packages on the interpreter's `sys.path`.
pub(crate) fn read_installed(context: &Context) -> Result<InstalledPackages> {
    recover(context)?;
    let installed = InstalledPackages::read(&context.interpreter);
    let warnings = installed.warnings().iter().cloned().chain(installed.duplicate_warnings());
    warnings.for_each(|warning| context.events.warn(warning));
    Ok(installed)
}

/// Recovers each site directory. Returns the packages from an index that a power cut has cost.
pub(crate) fn recover(context: &Context) -> Result<Vec<PackageName>> {
    let (interpreter, mut lost) = (&context.interpreter, Vec::new());
    let user_site = interpreter.uses_user_site().then(|| interpreter.user_site());
    for dir in interpreter.site_dirs().chain(user_site) {
        lost.extend(pipjet_installer::recover(dir, &context.events)?);
    }
    Ok(lost)
}

/// The options with which `list`, `freeze` and `inspect` choose where to look.
#[derive(Clone, Debug, Default)]
pub struct InstalledFilter {
    /// `--local`: leave out the packages that a venv inherits from the system.
    pub local_only: bool,
    /// `--user`: only the user site.
    pub user_only: bool,
    /// `--path`: these directories, in place of `sys.path`.
    pub dirs: Vec<PathBuf>,
}

impl InstalledFilter {
    /// The packages, in the order that they were found.
    pub fn read(&self, context: &Context) -> Result<Vec<InstalledDist>> {
        let installed = if self.dirs.is_empty() {
            read_installed(context)?
        } else if self.local_only || self.user_only {
            return Err(conflicting_options("Cannot combine '--path' with '--user' or '--local'"));
        } else {
            for dir in &self.dirs {
                pipjet_installer::recover(dir, &context.events)?;
            }
            InstalledPackages::read_dirs(&context.interpreter, &self.dirs)
        };
        let passes = |package: &&InstalledDist| {
            (!self.local_only || package.is_local()) && (!self.user_only || package.in_user_site())
        };
        Ok(installed.listed().filter(passes).cloned().collect())
    }
}
