//! Which installed packages a listing covers.

use std::path::PathBuf;

use pipjet_site::{Installed, Site};

use crate::{Context, Result, conflicting_options};

/// The options that `freeze` and its like share.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// Leave out what a venv inherits from the system.
    pub local_only: bool,
    /// Leave out all but the user's own site-packages.
    pub user_only: bool,
    /// Look in these folders rather than on the Python's path.
    pub folders: Vec<PathBuf>,
}

impl Listing {
    /// The packages, in the order that they were found.
    pub(crate) fn read(&self, context: &Context) -> Result<Vec<Installed>> {
        let site = if self.folders.is_empty() {
            context.recovered_site()?
        } else if self.local_only || self.user_only {
            return Err(conflicting_options("Cannot combine '--path' with '--user' or '--local'"));
        } else {
            for folder in &self.folders {
                pipjet_installer::recover(folder, &context.events)?;
            }
            Site::read_folders(&context.interpreter, &self.folders)
        };
        let covered = site.listed().filter(|package| {
            (!self.local_only || package.is_local()) && (!self.user_only || package.in_user_site())
        });
        Ok(covered.cloned().collect())
    }
}
