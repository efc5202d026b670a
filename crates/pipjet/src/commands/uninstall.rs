use std::io::{self, IsTerminal};

use clap::Args;
use pipjet_ops::uninstall::{self, Confirm, Others, SummaryDetail};

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{OURS, Safeguards},
};

#[derive(Args, Debug)]
pub(super) struct Uninstall {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Uninstall the packages in this requirements file. Repeatable.
    #[arg(short, long, value_name = "file")]
    requirement: Vec<String>,

    /// Do not ask before removing anything.
    #[arg(short, long)]
    yes: bool,

    /// Also remove the dependencies that pipjet installed and that nothing needs any more.
    #[arg(long, help_heading = OURS)]
    autoremove: bool,

    /// Say what would be removed, and change nothing.
    #[arg(long, help_heading = OURS)]
    dry_run: bool,

    #[command(flatten)]
    safeguards: Safeguards,
}

impl Run for Uninstall {
    const NAME: &str = "uninstall";
    const ABOUT: &str = "Uninstall packages.";
    const USAGE: &[&str] = &["<package> ...", "-r <file> ...", "--autoremove [<package> ...]"];

    fn run(self, invocation: &Invocation) -> Outcome {
        let options = uninstall::Options {
            packages: self.packages,
            files: self.requirement,
            confirm: match (self.yes, invocation.general.verbosity()) {
                (true, _) => Confirm::No,
                (false, 1..) => Confirm::Showing(SummaryDetail::Files),
                (false, _) => Confirm::Showing(SummaryDetail::Dirs),
            },
            others: match (self.autoremove, self.dry_run || io::stdout().is_terminal()) {
                (true, _) => Others::RemoveOrphans,
                (false, true) => Others::Mention,
                (false, false) => Others::Ignore,
            },
            dry_run: self.dry_run,
            safeguards: (&self.safeguards).into(),
        };
        let context = invocation.context_to_change()?;
        uninstall::uninstall(&context, &options)?;
        if !options.dry_run {
            // Removing pip takes the shim's `pip` with it.
            pipjet_shim::repair(&context.interpreter)?;
        }
        Ok(())
    }
}
