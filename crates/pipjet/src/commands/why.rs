use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Why {}

impl Run for Why {
    const NAME: &str = "why";
    const ABOUT: &str = "Show why a package is installed.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
