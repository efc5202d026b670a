use clap::Args;
use pipjet_ops::undo::{self, UndoOptions};
use pipjet_options::{PIPJET_HEADING, SafeguardArgs};

use super::{CliCommand, CommandResult, bad_arguments};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct UndoCommand {
    #[arg(hide = true)]
    arguments: Vec<String>,

    /// Do not prompt for confirmation.
    #[arg(short, long)]
    yes: bool,

    /// Show what would be undone, without changing anything.
    #[arg(long, help_heading = PIPJET_HEADING)]
    dry_run: bool,

    #[command(flatten)]
    safeguards: SafeguardArgs,
}

impl CliCommand for UndoCommand {
    const NAME: &str = "undo";
    const ABOUT: &str = "Take back the last command that changed the environment.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        if !self.arguments.is_empty() {
            return Err(bad_arguments("undo takes no arguments")
                .hint("It takes back the last command. Repeat it to go further back."));
        }
        let Self { yes, dry_run, safeguards, .. } = self;
        let context = invocation.context_for_changes()?;
        undo::undo(&context, UndoOptions { yes, dry_run, safeguards: (&safeguards).into() })?;
        if !dry_run {
            // Removing pip removes the `pip` scripts, which the shim needs.
            pipjet_shim::repair(&context.interpreter)?;
        }
        Ok(())
    }
}
