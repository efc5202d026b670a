use clap::Args;
use pipjet_options::ListingArgs;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct InspectCommand {
    #[command(flatten)]
    listing: ListingArgs,
}

impl CliCommand for InspectCommand {
    const NAME: &str = "inspect";
    const ABOUT: &str = "Describe the Python environment as JSON.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let report = pipjet_ops::inspect::inspect(&invocation.context()?, &self.listing.into())?;
        invocation.write_json("-".as_ref(), &report)
    }
}
