use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Tree {}

impl Run for Tree {
    const NAME: &str = "tree";
    const ABOUT: &str = "Show the installed packages as a tree.";
    const USAGE: &[&str] = &[""];

    fn run(self, _: &Invocation) -> Outcome {
        Err(super::bad_arguments("This command is not built yet."))
    }
}
