use std::{
    io,
    path::{Path, PathBuf},
};

use clap::{Args, ValueEnum};
use pipjet_ops::install::{self, Neighbours, Reinstall, Upgrade};
use pipjet_python::UserInstall;

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Editables, OURS, Placement, Requirements, Safeguards, TargetPython, path},
};

#[derive(Args, Debug)]
pub(super) struct Install {
    /// Upgrade the packages that are named to their newest versions.
    #[arg(short = 'U', long)]
    upgrade: bool,

    /// With --upgrade, whether dependencies that would do are upgraded too.
    #[arg(long, value_name = "strategy", default_value = "only-if-needed")]
    upgrade_strategy: UpgradeStrategy,

    /// Upgrade everything that is installed, in one resolution. Editable and URL installs stay.
    #[arg(long, help_heading = OURS)]
    upgrade_all: bool,

    /// Choose only versions that break none of the packages that are installed.
    #[arg(long, help_heading = OURS)]
    respect_installed: bool,

    /// Install packages again even if they are there.
    #[arg(long)]
    force_reinstall: bool,

    /// Install over whatever is there, without removing it first.
    #[arg(short = 'I', long)]
    ignore_installed: bool,

    /// Say what would be installed, and change nothing.
    #[arg(long)]
    dry_run: bool,

    /// Write what is installed as JSON to this file, or to standard output for -.
    #[arg(long, value_name = "file")]
    report: Option<PathBuf>,

    /// Install into this directory. What is already in it is replaced only with --upgrade.
    #[arg(short, long, value_name = "dir", value_parser = path)]
    target: Option<PathBuf>,

    /// Install into the user's own site-packages.
    #[arg(long, overrides_with = "no_user")]
    user: bool,

    /// Never install into the user's own site-packages.
    #[arg(long, overrides_with = "user", hide = true)]
    no_user: bool,

    /// Install as if this directory were the root of the file system.
    #[arg(long, value_name = "dir", value_parser = path)]
    root: Option<PathBuf>,

    /// Put lib, bin and the other top directories in this one.
    #[arg(long, value_name = "dir", value_parser = path)]
    prefix: Option<PathBuf>,

    /// Do not warn about scripts that land outside PATH.
    #[arg(long)]
    no_warn_script_location: bool,

    /// Do not warn about requirements that the install leaves broken.
    #[arg(long)]
    no_warn_conflicts: bool,

    #[command(flatten)]
    placement: Placement,
    #[command(flatten)]
    editables: Editables,
    #[command(flatten)]
    target_python: TargetPython,
    #[command(flatten)]
    safeguards: Safeguards,
    #[command(flatten)]
    requirements: Requirements,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum UpgradeStrategy {
    OnlyIfNeeded,
    Eager,
}

impl Run for Install {
    const NAME: &str = "install";
    const ABOUT: &str = "Install packages.";
    const USAGE: &[&str] =
        &["<requirement> ...", "-r <file> ...", "-e <path/url> ...", "--upgrade-all"];

    fn run(self, invocation: &Invocation) -> Outcome {
        let options = self.options();
        let mut request = self.requirements.into_request(invocation)?;
        request.foreign = self.target_python.into();
        request.building.rebuilds_links = self.force_reinstall;
        self.editables.add_to(&mut request);
        if options.dry_run {
            invocation.leave_no_environment();
        }
        let context = invocation.context_to_change()?;
        if let Some(path) = self.report.as_deref().filter(|path| *path != Path::new("-")) {
            check_writable(path)?;
        }
        let _bundles = pipjet_ops::bundle::open(&context, &mut request)?;
        let report = install::install(&context, &request, &options)?;
        match (self.report, report) {
            (Some(path), Some(json)) => invocation.write_json(&path, &json),
            _ => Ok(()),
        }
    }
}

/// Fails before anything is installed if the report could not be saved afterwards. Only a plain
/// file or a directory is tried, since opening a pipe has effects.
fn check_writable(path: &Path) -> io::Result<()> {
    match fs_err::File::create_new(path) {
        Ok(_) => fs_err::remove_file(path),
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        Err(_) if path.is_file() || path.is_dir() => {
            fs_err::OpenOptions::new().append(true).open(path).map(drop)
        }
        Err(_) => Ok(()),
    }
}

impl Install {
    fn options(&self) -> install::Options {
        install::Options {
            upgrade: match (self.upgrade, self.upgrade_strategy) {
                (false, _) => Upgrade::Nothing,
                (true, UpgradeStrategy::OnlyIfNeeded) => Upgrade::Requested,
                (true, UpgradeStrategy::Eager) => Upgrade::Everything,
            },
            reinstall: match (self.ignore_installed, self.force_reinstall) {
                (true, _) => Reinstall::Overwrite,
                (false, true) => Reinstall::Always,
                (false, false) => Reinstall::IfNeeded,
            },
            neighbours: match (self.upgrade_all, self.respect_installed) {
                (true, _) => Neighbours::Upgrade,
                (false, true) => Neighbours::Respect,
                (false, false) => Neighbours::Ignore,
            },
            user: match (self.user, self.no_user) {
                (true, _) => UserInstall::Always,
                (false, true) => UserInstall::Never,
                (false, false) => UserInstall::IfNeeded,
            },
            target: self.target.clone(),
            prefix: self.prefix.clone(),
            root: self.root.clone(),
            dry_run: self.dry_run,
            report: self.report.is_some(),
            warn_script_location: !self.no_warn_script_location,
            warn_conflicts: !self.no_warn_conflicts,
            safeguards: (&self.safeguards).into(),
            ..self.placement.options()
        }
    }
}
