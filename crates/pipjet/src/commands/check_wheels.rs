use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct CheckWheels {}

impl Run for CheckWheels {
    const NAME: &str = "check-wheels";
    const ABOUT: &str = "List the requirements that have no wheel.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
