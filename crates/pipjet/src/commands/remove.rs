use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Remove {}

impl Run for Remove {
    const NAME: &str = "remove";
    const ABOUT: &str = "Remove requirements from a project.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
