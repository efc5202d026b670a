use clap::Args;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct HelpCommand {
    #[arg(hide = true)]
    commands: Vec<String>,
}

impl CliCommand for HelpCommand {
    const NAME: &str = "help";
    const ABOUT: &str = "Show help for commands.";
    const USAGE: &[&str] = &["[<command>]"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        invocation.ui.print(&match self.commands.first() {
            Some(name) => super::help_text::command(super::find(name)?),
            None => super::help_text::overview(),
        });
        Ok(())
    }
}
