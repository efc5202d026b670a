use clap::Args;
use pipjet_inspect::ShowOptions;
use pipjet_ops::show;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct ShowCommand {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Also list each package's files.
    #[arg(short, long)]
    files: bool,
}

impl CliCommand for ShowCommand {
    const NAME: &str = "show";
    const ABOUT: &str = "Show information about installed packages.";
    const USAGE: &[&str] = &["<package> ..."];

    fn run(self, invocation: &Invocation) -> CommandResult {
        if self.packages.is_empty() {
            invocation.ui.events().warn("ERROR: Please provide a package name or names.");
        }
        let options =
            ShowOptions { files: self.files, verbose: invocation.options.general.verbose > 0 };
        let lines = show::show(&invocation.context()?, &self.packages, options)?;
        if lines.is_empty() {
            invocation.set_exit_status(1);
        }
        invocation.print_unless_quiet(lines);
        Ok(())
    }
}
