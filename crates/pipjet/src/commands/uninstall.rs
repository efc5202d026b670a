use clap::Args;
use pipjet_ops::uninstall::{self, Confirm, Detail};

use super::{Outcome, Run};
use crate::{invocation::Invocation, options::Safeguards};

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

    #[command(flatten)]
    safeguards: Safeguards,
}

impl Run for Uninstall {
    const NAME: &str = "uninstall";
    const ABOUT: &str = "Uninstall packages.";
    const USAGE: &[&str] = &["<package> ...", "-r <file> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        let options = uninstall::Options {
            packages: self.packages,
            files: self.requirement,
            confirm: match (self.yes, invocation.general.verbosity()) {
                (true, _) => Confirm::No,
                (false, 1..) => Confirm::Showing(Detail::Files),
                (false, _) => Confirm::Showing(Detail::Folders),
            },
            safeguards: (&self.safeguards).into(),
        };
        let context = invocation.context_to_change()?;
        uninstall::uninstall(&context, &options)?;
        // Removing pip takes the shim's `pip` with it.
        Ok(pipjet_shim::repair(&context.interpreter)?)
    }
}
