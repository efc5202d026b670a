use clap::Args;

use super::{CliCommand, CommandResult, bad_arguments, tree::TreeFormatArgs};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct WhyCommand {
    #[arg(hide = true)]
    packages: Vec<String>,

    #[command(flatten)]
    output: TreeFormatArgs,
}

impl CliCommand for WhyCommand {
    const NAME: &str = "why";
    const ABOUT: &str = "Show why a package is installed.";
    const USAGE: &[&str] = &["<package>"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let [name] = &self.packages[..] else {
            return Err(bad_arguments("Give the name of one installed package.")
                .hint("For several at once, use `pipjet tree --invert NAME ...`."));
        };
        let chains = pipjet_ops::why::why(&invocation.context()?, name)?;
        self.output.print(invocation, |style| chains.lines(style), || chains.to_json())
    }
}
