//! How the installer obtains the original files of a package after another overwrote them.

use std::{fmt, path::PathBuf};

use pipjet_metadata::PackageName;

use crate::WheelInstall;

/// Supplies wheels for packages that are already installed.
pub trait RestoreSource: fmt::Debug + Send + Sync {
    /// Candidate wheels with the name and version of `package`. The installer checks their files
    /// against the installed RECORD.
    fn wheels_of(&self, package: &OverwrittenPackage) -> Vec<WheelInstall>;
}

/// An installed package, some of whose files were overwritten by a package that is being removed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OverwrittenPackage {
    /// Its name.
    pub name: PackageName,
    /// Its version, as written in the name of its metadata directory.
    pub version: String,
    /// The overwritten files, sorted.
    pub paths: Vec<PathBuf>,
}

impl OverwrittenPackage {
    /// The warning to show when the package cannot be restored from the store.
    pub fn warning(&self) -> String {
        let (name, version) = (self.name.as_str().escape_debug(), self.version.escape_debug());
        let files = if self.paths.len() == 1 {
            "a file".to_owned()
        } else {
            format!("{} files", self.paths.len())
        };
        format!(
            "{name} {version} is left with {files} from a package that was removed. To restore it, \
             run: pipjet install --force-reinstall --no-deps {name}=={version}"
        )
    }
}
