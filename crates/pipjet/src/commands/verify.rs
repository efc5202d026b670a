use clap::Args;
use pipjet_metadata::PackageName;
use pipjet_ops::{conflicting_options, install, verify};

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Index, OURS, Placement, Safeguards},
};

#[derive(Args, Debug)]
pub(super) struct Verify {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Install damaged packages again, at the same versions and from where they came.
    #[arg(long, help_heading = OURS)]
    repair: bool,

    /// With --repair, say what would be installed again, and change nothing.
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    placement: Placement,
    #[command(flatten)]
    safeguards: Safeguards,
    #[command(flatten)]
    index: Index,
}

impl Run for Verify {
    const NAME: &str = "verify";
    const ABOUT: &str = "Check installed files against their records.";
    const USAGE: &[&str] = &["[<package> ...]", "--repair [<package> ...]"];

    fn run(self, invocation: &Invocation) -> Outcome {
        if self.dry_run && !self.repair {
            let error = conflicting_options("Cannot use '--dry-run' without '--repair'.");
            return Err(error.hint("A plain `pipjet verify` changes nothing."));
        }
        let context =
            if self.repair { invocation.context_to_change() } else { invocation.context() }?;
        let names: Vec<_> = self.packages.iter().map(|name| PackageName::lenient(name)).collect();
        let findings = verify::verify(&context, &names)?;
        if findings.is_sound() {
            invocation.say(findings.lines());
            return Ok(());
        }
        invocation.print_lines(findings.lines());
        let options = install::Options {
            dry_run: self.dry_run,
            safeguards: (&self.safeguards).into(),
            ..self.placement.options()
        };
        let search = self.index.into_search(&invocation.matches);
        if !(self.repair && verify::repair(&context, &findings, search, &options)?) {
            invocation.exit_with(1);
        }
        Ok(())
    }
}
