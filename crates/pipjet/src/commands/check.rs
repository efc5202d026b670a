use clap::Args;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct CheckCommand {}

impl CliCommand for CheckCommand {
    const NAME: &str = "check";
    const ABOUT: &str = "Verify installed packages have compatible dependencies.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let report = pipjet_ops::check::check(&invocation.context()?)?;
        if report.is_ok {
            invocation.print_unless_quiet(["No broken requirements found.".into()]);
        } else {
            invocation.print_unless_quiet(report.problems);
            invocation.set_exit_status(1);
        }
        Ok(())
    }
}
