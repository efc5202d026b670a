//! Which installed packages a listing covers, and the facts that several listings read.

use std::path::PathBuf;

use pipjet_metadata::{Headers, MarkerEnvironment, Requirement, SyntaxError};
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::{Context, Result, conflicting_options};

/// The options that `freeze` and its like share.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// Leave out what a venv inherits from the system.
    pub local_only: bool,
    /// Leave out all but the user's own site-packages.
    pub user_only: bool,
    /// Look in these directories rather than on the Python's path.
    pub dirs: Vec<PathBuf>,
}

impl Listing {
    /// The names of the packages.
    pub fn names(&self, context: &Context) -> Result<Vec<String>> {
        Ok(self.read(context)?.iter().map(|package| package.name().to_string()).collect())
    }

    /// The packages, in the order that they were found.
    pub(crate) fn read(&self, context: &Context) -> Result<Vec<InstalledDist>> {
        let site = if self.dirs.is_empty() {
            context.recovered_site()?
        } else if self.local_only || self.user_only {
            return Err(conflicting_options("Cannot combine '--path' with '--user' or '--local'"));
        } else {
            for dir in &self.dirs {
                pipjet_installer::recover(dir, &context.events)?;
            }
            InstalledPackages::read_dirs(&context.interpreter, &self.dirs)
        };
        let covered = site.listed().filter(|package| {
            (!self.local_only || package.is_local()) && (!self.user_only || package.in_user_site())
        });
        Ok(covered.cloned().collect())
    }
}

/// Does `work` for each package, on a few threads if there are enough packages to pay for them.
pub(crate) fn in_parallel<P: Sync, T: Send>(
    packages: &[P],
    work: impl Fn(&P) -> T + Sync,
) -> Vec<T> {
    const LEAST_PER_THREAD: usize = 32;
    pipjet_platform::parallel::map(packages, LEAST_PER_THREAD, work)
}

/// What `package` needs in this environment without any extra, even if its version is invalid.
pub(crate) fn dependencies(
    package: &InstalledDist,
    markers: &MarkerEnvironment,
) -> std::result::Result<Vec<Requirement>, SyntaxError> {
    let declared = package.headers().get_all("Requires-Dist").map(|it| it.parse::<Requirement>());
    declared.filter(|it| it.as_ref().map_or(true, |it| it.applies(markers, None))).collect()
}

/// The fields of its `WHEEL` file, if it has one.
pub(crate) fn wheel_fields(package: &InstalledDist) -> Option<Headers> {
    package.read_text("WHEEL").map(|text| Headers::parse(text.as_bytes()))
}

/// Its version in normal form, or else as it is written.
pub(crate) fn normal_version(package: &InstalledDist) -> String {
    package.version().map_or_else(|_| package.raw_version().into(), ToString::to_string)
}
