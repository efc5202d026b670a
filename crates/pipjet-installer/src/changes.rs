//! The inputs and the result of a transaction.

use std::path::PathBuf;

use pipjet_metadata::DirectUrl;
use pipjet_platform::parallel;
use pipjet_site::{InstallReason, InstalledDist, UninstallPathSet};
use pipjet_store::{StoredTree, StoredWheel};

/// The changes that one transaction applies.
#[derive(Clone, Debug, Default)]
pub struct ChangeSet {
    /// The packages to remove, including the old versions of those being installed.
    pub removals: Vec<Uninstall>,
    /// The wheels to install, in pip's install order. If two have a file at the same path, the
    /// later one overwrites it.
    pub additions: Vec<WheelInstall>,
    /// The packages that remain installed but get a new install reason.
    pub reason_updates: Vec<ReasonUpdate>,
}

/// A new install reason for a package that remains installed. The package must have `RECORD` and
/// `INSTALLER` files.
#[derive(Clone, Debug)]
pub struct ReasonUpdate {
    /// The package.
    pub package: InstalledDist,
    /// The reason that replaces the recorded one.
    pub reason: InstallReason,
}

/// A wheel to install.
#[derive(Clone, Debug)]
pub struct WheelInstall {
    /// The package's name as written in the requirement. pip names the headers directory after it.
    pub name: String,
    /// The unpacked wheel.
    pub wheel: StoredWheel,
    /// Its bytecode, or `None` to install it without bytecode.
    pub bytecode: Option<StoredTree>,
    /// Whether the user requested it directly, which adds a `REQUESTED` file.
    pub requested: bool,
    /// The contents of `direct_url.json`, if it did not come from an index.
    pub direct_url: Option<DirectUrl>,
}

/// A package to remove.
#[derive(Clone, Debug)]
pub struct Uninstall {
    /// The package.
    pub package: InstalledDist,
    /// Its paths, which must have been read while holding the lock. The caller shows their notices.
    pub paths: UninstallPathSet,
}

impl Uninstall {
    /// Finds the paths of each package, on all cores.
    pub fn all(packages: &[InstalledDist]) -> Result<Vec<Self>, pipjet_site::Error> {
        parallel::try_map(packages, |package| {
            Ok(Self { package: package.clone(), paths: package.uninstall_paths()? })
        })
    }
}

/// The result of a committed transaction.
#[derive(Clone, Debug, Default)]
pub struct CommitOutcome {
    /// The console scripts of each addition, for [`pipjet_site::path_warning`].
    pub scripts: Vec<Vec<PathBuf>>,
}
