use clap::Args;
use pipjet_metadata::PackageName;
use pipjet_ops::{conflicting_options, install, verify};
use pipjet_options::{IndexArgs, InstallerArgs, PIPJET_HEADING, SafeguardArgs};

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
        let findings = verify::verify(&context, &names)?;
        if findings.is_sound() {
            invocation.print_unless_quiet(findings.lines());
            return Ok(());
        }
        invocation.print_lines(findings.lines());
        let options = install::Options {
            dry_run: self.dry_run,
            safeguards: (&self.safeguards).into(),
            ..self.installer.options()
        };
        let search = self.index.into_search(&invocation.options.matches);
        if !(self.repair && verify::repair(&context, &findings, search, &options)?) {
            invocation.set_exit_status(1);
        }
        Ok(())
    }
}
