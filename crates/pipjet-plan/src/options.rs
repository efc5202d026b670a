//! How and where to install.

use std::path::PathBuf;

use pipjet_context::{Safeguards, conflicting_options};
use pipjet_diagnostics::Result;
use pipjet_installer::{LinkMode, OnConflict};
use pipjet_python::UserInstall;
use pipjet_resolve::DependencyScope;
use pipjet_resolver::Upgrade;

/// How and where to install.
#[derive(Clone, Debug, Default)]
pub struct InstallOptions {
    /// Whether packages that are not required are removed.
    pub modifications: Modifications,
    /// `--upgrade` and `--upgrade-strategy`
    pub upgrade: Upgrade,
    /// Whether packages that are already installed are installed again.
    pub reinstall: Reinstall,
    /// How the installed packages that the requirements do not reach affect the resolution.
    pub strategy: InstalledStrategy,
    /// Whether the requirements change the packages' install reasons.
    pub reasons: ReasonPolicy,
    /// `--user` or `--no-user`
    pub user: UserInstall,
    /// `--target`
    pub target: Option<PathBuf>,
    /// `--prefix`
    pub prefix: Option<PathBuf>,
    /// `--root`
    pub root: Option<PathBuf>,
    /// `--dry-run`
    pub dry_run: bool,
    /// Whether to produce pip's installation report.
    pub report: bool,
    /// Whether bytecode is installed too.
    pub compile: bool,
    /// How files get from the store to the environment.
    pub link_mode: LinkMode,
    /// What happens when two packages have different files at one path.
    pub on_conflict: OnConflict,
    /// Whether to warn of scripts that are installed outside `PATH`.
    pub warn_script_location: bool,
    /// Whether to warn of requirements that the install breaks.
    pub warn_conflicts: bool,
    /// The checks that protect a system Python.
    pub safeguards: Safeguards,
}

/// How far an environment is changed to match the requirements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Modifications {
    /// Only as far as is needed to satisfy them, as in pip.
    #[default]
    Sufficient,
    /// Until it holds what a fresh install would, and nothing else.
    Exact {
        /// Whether requirements that select no package may empty the environment.
        allow_empty: bool,
    },
}

/// What happens to a required package that is already installed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reinstall {
    /// It is kept if it satisfies the requirements.
    #[default]
    IfNeeded,
    /// It is replaced: `--force-reinstall`.
    Always,
    /// It is overwritten as if it were not there: `--ignore-installed`.
    Overwrite,
}

/// How the installed packages that the requirements do not reach affect the resolution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum InstalledStrategy {
    /// They do not, as in pip.
    #[default]
    Ignore,
    /// Their dependencies must stay satisfied: `--respect-installed`.
    Respect,
    /// They are resolved too, and upgraded: `--upgrade-all`.
    UpgradeAll,
}

/// Whether an install changes the record of why each package is installed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ReasonPolicy {
    /// The packages that the user names become requested, with their extras.
    #[default]
    Update,
    /// A package that is replaced keeps the reason that it had.
    Preserve,
}

impl InstallOptions {
    /// Refuses a [`InstalledStrategy`] together with an option that ignores installed packages.
    pub fn check(&self, scope: DependencyScope) -> Result<()> {
        let upgrades_all = self.strategy == InstalledStrategy::UpgradeAll;
        let conflicting = [
            ("--ignore-installed", self.reinstall == Reinstall::Overwrite),
            ("--force-reinstall", upgrades_all && self.reinstall == Reinstall::Always),
            ("--target", self.target.is_some()),
            ("--prefix", self.prefix.is_some()),
            ("--root", self.root.is_some()),
            ("--no-deps", upgrades_all && scope == DependencyScope::NoDependencies),
            ("--only-deps", scope == DependencyScope::OnlyDependencies),
            ("--only-build-deps", scope == DependencyScope::OnlyBuildDependencies),
        ];
        match conflicting.iter().find(|(_, is_given)| *is_given) {
            Some((other, _)) if self.strategy != InstalledStrategy::Ignore => {
                let option = if upgrades_all { "--upgrade-all" } else { "--respect-installed" };
                Err(conflicting_options(format!("Can not combine '{option}' and '{other}'")))
            }
            _ => Ok(()),
        }
    }
}
