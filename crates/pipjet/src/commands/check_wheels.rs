use clap::Args;

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Requirements, TargetPython},
};

#[derive(Args, Debug)]
pub(super) struct CheckWheels {
    #[command(flatten)]
    target_python: TargetPython,
    #[command(flatten)]
    requirements: Requirements,
}

impl Run for CheckWheels {
    const NAME: &str = "check-wheels";
    const ABOUT: &str = "List the requirements that have no wheel.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        let mut request = self.requirements.into_request(invocation)?;
        request.foreign = self.target_python.into();
        let findings = pipjet_ops::check_wheels::check_wheels(&invocation.context()?, request)?;
        if findings.lacking.is_empty() {
            invocation.say(findings.lines());
        } else {
            invocation.print_lines(findings.lines());
            invocation.exit_with(1);
        }
        Ok(())
    }
}
