use std::io::{self, IsTerminal};

use clap::Args;
use pipjet_execute::Confirm;
use pipjet_ops::uninstall::{self, OtherPackages, UninstallOptions};
use pipjet_options::{PIPJET_HEADING, SafeguardArgs};
use pipjet_site::SummaryDetail;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct UninstallCommand {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Uninstall the packages in this requirements file. Repeatable.
    #[arg(short, long, value_name = "file")]
    requirement: Vec<String>,

    /// Do not prompt for confirmation.
    #[arg(short, long)]
    yes: bool,

    /// Also remove the dependencies that pipjet installed and that are no longer required.
    #[arg(long, help_heading = PIPJET_HEADING)]
    autoremove: bool,

    /// Show what would be removed, without changing anything.
    #[arg(long, help_heading = PIPJET_HEADING)]
    dry_run: bool,

    #[command(flatten)]
    safeguards: SafeguardArgs,
}

impl CliCommand for UninstallCommand {
    const NAME: &str = "uninstall";
    const ABOUT: &str = "Uninstall packages.";
    const USAGE: &[&str] = &["<package> ...", "-r <file> ...", "--autoremove [<package> ...]"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let options = UninstallOptions {
            packages: self.packages,
            files: self.requirement,
            confirm: match (self.yes, invocation.options.general.verbosity()) {
                (true, _) => Confirm::No,
                (false, 1..) => Confirm::Prompt(SummaryDetail::Files),
                (false, _) => Confirm::Prompt(SummaryDetail::Dirs),
            },
            others: match (self.autoremove, self.dry_run || io::stdout().is_terminal()) {
                (true, _) => OtherPackages::RemoveOrphans,
                (false, true) => OtherPackages::ReportBreakage,
                (false, false) => OtherPackages::Ignore,
            },
            dry_run: self.dry_run,
            safeguards: (&self.safeguards).into(),
        };
        let context = invocation.context_for_changes()?;
        uninstall::uninstall(&context, &options)?;
        if !options.dry_run {
            // Uninstalling pip removes the `pip` scripts, which the shim needs.
            pipjet_shim::repair(&context.interpreter)?;
        }
        Ok(())
    }
}
