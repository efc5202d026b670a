use clap::Args;

use super::{Outcome, Run};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Check {}

impl Run for Check {
    const NAME: &str = "check";
    const ABOUT: &str = "Verify installed packages have compatible dependencies.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> Outcome {
        let findings = pipjet_ops::check::check(&invocation.context()?)?;
        if findings.is_sound {
            invocation.say(["No broken requirements found.".into()]);
        } else {
            invocation.say(findings.problems);
            invocation.exit_with(1);
        }
        Ok(())
    }
}
