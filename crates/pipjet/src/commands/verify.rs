use clap::Args;
use pipjet_context::conflicting_options;
use pipjet_metadata::PackageName;
use pipjet_ops::verify;
use pipjet_options::{IndexArgs, InstallerArgs, PIPJET_HEADING, SafeguardArgs};
use pipjet_plan::InstallOptions;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct VerifyCommand {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Reinstall damaged packages, at the same versions and from the same sources.
    #[arg(long, help_heading = PIPJET_HEADING)]
    repair: bool,

    /// With --repair, show what would be reinstalled, without changing anything.
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    installer: InstallerArgs,
    #[command(flatten)]
    safeguards: SafeguardArgs,
    #[command(flatten)]
    index: IndexArgs,
}

impl CliCommand for VerifyCommand {
    const NAME: &str = "verify";
    const ABOUT: &str = "Check installed files against the hashes in RECORD.";
    const USAGE: &[&str] = &["[<package> ...]", "--repair [<package> ...]"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        if self.dry_run && !self.repair {
            let error = conflicting_options("Cannot use '--dry-run' without '--repair'.");
            return Err(error.hint("A plain `pipjet verify` changes nothing."));
        }
        let context =
            if self.repair { invocation.context_for_changes() } else { invocation.context() }?;
        let names: Vec<_> = self.packages.iter().map(|name| PackageName::lenient(name)).collect();
        let report = verify::verify(&context, &names)?;
        if report.is_ok() {
            invocation.print_unless_quiet(report.lines());
            return Ok(());
        }
        invocation.print_lines(report.lines());
        let options = InstallOptions {
            dry_run: self.dry_run,
            safeguards: (&self.safeguards).into(),
            ..self.installer.options()
        };
        let index = self.index.into_options(&invocation.options.matches);
        if !(self.repair && verify::repair(&context, &report, index, &options)?) {
            invocation.set_exit_status(1);
        }
        Ok(())
    }
}
