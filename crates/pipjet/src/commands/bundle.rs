use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Bundle {}

impl Run for Bundle {
    const NAME: &str = "bundle";
    const ABOUT: &str = "Save everything that an install needs in one file.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
