use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Sync {}

impl Run for Sync {
    const NAME: &str = "sync";
    const ABOUT: &str = "Make the environment hold the requirements, and nothing else.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
