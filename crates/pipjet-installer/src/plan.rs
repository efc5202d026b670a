//! What a transaction is asked to do, and what it reports back.

use std::path::PathBuf;

use pipjet_metadata::DirectUrl;
use pipjet_platform::parallel;
use pipjet_site::{InstallReason, InstalledDist, UninstallPathSet};
use pipjet_store::{StoredTree, StoredWheel};

/// The changes of one command.
#[derive(Clone, Debug, Default)]
pub struct ChangeSet {
    /// What goes, including the old versions of what comes.
    pub removals: Vec<Uninstall>,
    /// What comes, in pip's install order. Of two files at one path, the later wins.
    pub additions: Vec<WheelInstall>,
    /// What stays, with other marks.
    pub reason_updates: Vec<ReasonUpdate>,
}

/// New marks for a package that stays. It must have a `RECORD` and an `INSTALLER`.
#[derive(Clone, Debug)]
pub struct ReasonUpdate {
    /// The package.
    pub package: InstalledDist,
    /// All of its marks from now on.
    pub reason: InstallReason,
}

/// A wheel to install.
#[derive(Clone, Debug)]
pub struct WheelInstall {
    /// The package's name as the requirement spells it, which pip gives to its directory of
    /// headers.
    pub name: String,
    /// Its files.
    pub wheel: StoredWheel,
    /// Its bytecode, unless that is unwanted.
    pub bytecode: Option<StoredTree>,
    /// Whether the user asked for it by name.
    pub requested: bool,
    /// Where it came from, if not from an index.
    pub direct_url: Option<DirectUrl>,
}

/// A package to remove.
#[derive(Clone, Debug)]
pub struct Uninstall {
    /// The package.
    pub package: InstalledDist,
    /// Its paths, as read under the lock. Showing their notices is up to the caller.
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

/// What a committed transaction leaves for its caller to act on.
#[derive(Clone, Debug, Default)]
pub struct CommitOutcome {
    /// The console scripts of each addition, for [`path_warning`](crate::path_warning).
    pub scripts: Vec<Vec<PathBuf>>,
}
