use std::{
    io,
    path::{Path, PathBuf},
};

use clap::{Args, ValueEnum};
use pipjet_execute::InstallReport;
use pipjet_ops::install;
use pipjet_options::{
    EditableArgs, InstallerArgs, PIPJET_HEADING, RequirementArgs, SafeguardArgs, TargetPythonArgs,
    parse_path,
};
use pipjet_plan::{InstallOptions, InstalledStrategy, Reinstall};
use pipjet_python::UserInstall;
use pipjet_resolver::Upgrade;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct InstallCommand {
    /// Upgrade the requested packages to their newest versions.
    #[arg(short = 'U', long)]
    upgrade: bool,

    /// With --upgrade, whether to also upgrade dependencies that are already satisfied.
    #[arg(long, value_name = "strategy", default_value = "only-if-needed")]
    upgrade_strategy: UpgradeStrategy,

    /// Upgrade all installed packages in one resolution, except editable and direct URL installs.
    #[arg(long, help_heading = PIPJET_HEADING)]
    upgrade_all: bool,

    /// Choose only versions that keep the requirements of installed packages satisfied.
    #[arg(long, help_heading = PIPJET_HEADING)]
    respect_installed: bool,

    /// Reinstall packages even if they are already installed.
    #[arg(long)]
    force_reinstall: bool,

    /// Overwrite installed packages without uninstalling them first.
    #[arg(short = 'I', long)]
    ignore_installed: bool,

    /// Show what would be installed, without changing anything.
    #[arg(long)]
    dry_run: bool,

    /// Write a JSON installation report to this file, or to standard output for -.
    #[arg(long, value_name = "file", value_parser = parse_path)]
    report: Option<PathBuf>,

    /// Install into this directory. Existing files in it are replaced only with --upgrade.
    #[arg(short, long, value_name = "dir", value_parser = parse_path)]
    target: Option<PathBuf>,

    /// Install into the user's site-packages.
    #[arg(long, overrides_with = "no_user")]
    user: bool,

    /// Never install into the user's site-packages.
    #[arg(long, overrides_with = "user", hide = true)]
    no_user: bool,

    /// Install as if this directory were the root of the file system.
    #[arg(long, value_name = "dir", value_parser = parse_path)]
    root: Option<PathBuf>,

    /// Install under this prefix, which gets lib, bin and the other top-level directories.
    #[arg(long, value_name = "dir", value_parser = parse_path)]
    prefix: Option<PathBuf>,

    /// Do not warn about scripts that are installed outside PATH.
    #[arg(long)]
    no_warn_script_location: bool,

    /// Do not warn about dependency conflicts after installing.
    #[arg(long)]
    no_warn_conflicts: bool,

    #[command(flatten)]
    installer: InstallerArgs,
    #[command(flatten)]
    editables: EditableArgs,
    #[command(flatten)]
    target_python: TargetPythonArgs,
    #[command(flatten)]
    safeguards: SafeguardArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum UpgradeStrategy {
    OnlyIfNeeded,
    Eager,
}

impl CliCommand for InstallCommand {
    const NAME: &str = "install";
    const ABOUT: &str = "Install packages.";
    const USAGE: &[&str] =
        &["<requirement> ...", "-r <file> ...", "-e <path/url> ...", "--upgrade-all"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let options = self.options();
        let mut request = self.requirements.into_request(&invocation.options)?;
        request.target_python = self.target_python.into();
        request.build.rebuild_direct_urls = self.force_reinstall;
        self.editables.add_to(&mut request);
        if options.dry_run {
            invocation.discard_new_venv();
        }
        let context = invocation.context_for_changes()?;
        if let Some(path) = self.report.as_deref().filter(|path| *path != Path::new("-")) {
            check_writable(path)?;
        }
        let report = install::install(&context, request, &options)?;
        match (self.report, report) {
            (Some(path), Some(InstallReport(json))) => invocation.write_json(&path, &json),
            _ => Ok(()),
        }
    }
}

/// Checks that the report can be written, so that a bad path fails before anything is installed. An
/// existing path is opened only if it is a regular file or a directory, since opening a pipe has
/// side effects.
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

impl InstallCommand {
    fn options(&self) -> InstallOptions {
        InstallOptions {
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
            strategy: match (self.upgrade_all, self.respect_installed) {
                (true, _) => InstalledStrategy::UpgradeAll,
                (false, true) => InstalledStrategy::Respect,
                (false, false) => InstalledStrategy::Ignore,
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
            ..self.installer.options()
        }
    }
}
