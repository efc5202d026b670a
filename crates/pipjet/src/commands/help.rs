use clap::Args;

use super::{Outcome, Run};
use crate::{help, invocation::Invocation};

#[derive(Args, Debug)]
pub(super) struct Help {
    #[arg(hide = true)]
    commands: Vec<String>,
}

impl Run for Help {
    const NAME: &str = "help";
    const ABOUT: &str = "Show help for commands.";
    const USAGE: &[&str] = &["[<command>]"];

    fn run(self, invocation: &Invocation) -> Outcome {
        invocation.ui.print(&match self.commands.first() {
            Some(name) => help::command(super::find(name)?),
            None => help::overview(),
        });
        Ok(())
    }
}
