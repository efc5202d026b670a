use clap::Args;
use pipjet_options::{RequirementArgs, TargetPythonArgs};

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct CheckWheelsCommand {
    #[command(flatten)]
    target_python: TargetPythonArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

impl CliCommand for CheckWheelsCommand {
    const NAME: &str = "check-wheels";
    const ABOUT: &str = "List the requirements that have no wheel.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ..."];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let mut request = self.requirements.into_request(&invocation.options)?;
        request.target_python = self.target_python.into();
        let report = pipjet_ops::check_wheels::check_wheels(&invocation.context()?, request)?;
        if report.without_wheel.is_empty() {
            invocation.print_unless_quiet(report.lines());
        } else {
            invocation.print_lines(report.lines());
            invocation.set_exit_status(1);
        }
        Ok(())
    }
}
