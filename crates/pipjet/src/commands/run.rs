use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct RunCommand {}

impl Run for RunCommand {
    const NAME: &str = "run";
    const ABOUT: &str = "Run a command with some packages at hand.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
