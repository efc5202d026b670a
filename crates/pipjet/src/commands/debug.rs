use clap::Args;
use pipjet_options::TargetPythonArgs;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct DebugCommand {
    #[command(flatten)]
    target_python: TargetPythonArgs,
}

impl CliCommand for DebugCommand {
    const NAME: &str = "debug";
    const ABOUT: &str = "Show information useful for debugging.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        invocation.print_unless_quiet(pipjet_ops::debug::debug(
            &invocation.context()?,
            &self.target_python.into(),
        ));
        Ok(())
    }
}
