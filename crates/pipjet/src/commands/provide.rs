use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Provide {}

impl Run for Provide {
    const NAME: &str = "provide";
    const ABOUT: &str = "Prepare a cached environment, and say where it is.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
