use clap::Args;

use super::{Outcome, Run};
use crate::{invocation::Invocation, options::Listing};

#[derive(Args, Debug)]
pub(super) struct Inspect {
    #[command(flatten)]
    listing: Listing,
}

impl Run for Inspect {
    const NAME: &str = "inspect";
    const ABOUT: &str = "Describe the Python environment as JSON.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> Outcome {
        let report = pipjet_ops::inspect::inspect(&invocation.context()?, &self.listing.into())?;
        invocation.write_json("-".as_ref(), &report)
    }
}
