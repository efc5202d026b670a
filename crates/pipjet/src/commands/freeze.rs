use clap::Args;
use pipjet_metadata::PackageName;
use pipjet_ops::freeze;

use super::{Outcome, Run};
use crate::{invocation::Invocation, options::Listing};

#[derive(Args, Debug)]
pub(super) struct Freeze {
    /// Keep the order and comments of this requirements file. Repeatable.
    #[arg(short, long, value_name = "file")]
    requirement: Vec<String>,

    /// Also list pip, pipjet and, before Python 3.12, setuptools, wheel and distribute.
    #[arg(long)]
    all: bool,

    /// Leave out editable packages.
    #[arg(long)]
    exclude_editable: bool,

    /// Leave out this package. Repeatable.
    #[arg(long, value_name = "package")]
    exclude: Vec<String>,

    #[command(flatten)]
    listing: Listing,
}

impl Run for Freeze {
    const NAME: &str = "freeze";
    const ABOUT: &str = "Output installed packages in requirements format.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> Outcome {
        let options = freeze::Options {
            listing: self.listing.into(),
            templates: self.requirement,
            include_tools: self.all,
            exclude_editable: self.exclude_editable,
            exclude: self.exclude.iter().map(|name| PackageName::lenient(name)).collect(),
        };
        invocation.print_lines(freeze::freeze(&invocation.context()?, &options)?);
        Ok(())
    }
}
