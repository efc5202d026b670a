use clap::Args;
use pipjet_ops::show;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Show {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Also list each package's files.
    #[arg(short, long)]
    files: bool,
}

impl Run for Show {
    const NAME: &str = "show";
    const ABOUT: &str = "Show information about installed packages.";
    const USAGE: &[&str] = &["<package> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        if self.packages.is_empty() {
            invocation.ui.events().warn("ERROR: Please provide a package name or names.");
        }
        let options = show::Options { files: self.files, verbose: invocation.general.verbose > 0 };
        let lines = show::show(&invocation.context()?, &self.packages, options)?;
        if lines.is_empty() {
            invocation.exit_with(1);
        }
        invocation.say(lines);
        Ok(())
    }
}
