use clap::Args;

use super::{Outcome, Run, bad_arguments, tree::Output};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct Why {
    #[arg(hide = true)]
    packages: Vec<String>,

    #[command(flatten)]
    output: Output,
}

impl Run for Why {
    const NAME: &str = "why";
    const ABOUT: &str = "Show why a package is installed.";
    const USAGE: &[&str] = &["<package>"];

    fn run(self, invocation: &Invocation) -> Outcome {
        let [name] = &self.packages[..] else {
            return Err(bad_arguments("Give the name of one installed package.")
                .hint("For several at once, use `pipjet tree --invert NAME ...`."));
        };
        let chains = pipjet_ops::explain::why(&invocation.context()?, name)?;
        self.output.print(invocation, |strokes| chains.lines(strokes), || chains.to_json())
    }
}
