use clap::Args;

use super::{Outcome, Run};
use crate::{invocation::Invocation, options::TargetPython};

#[derive(Args, Debug)]
pub(super) struct Debug {
    #[command(flatten)]
    target_python: TargetPython,
}

impl Run for Debug {
    const NAME: &str = "debug";
    const ABOUT: &str = "Show information useful for debugging.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> Outcome {
        invocation
            .say(pipjet_ops::debug::debug(&invocation.context()?, &self.target_python.into()));
        Ok(())
    }
}
