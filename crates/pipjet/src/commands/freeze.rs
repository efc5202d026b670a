use clap::Args;
use pipjet_inspect::FreezeOptions;
use pipjet_metadata::PackageName;
use pipjet_ops::freeze;
use pipjet_options::ListingArgs;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct FreezeCommand {
    /// Keep the order and comments of this requirements file. Repeatable.
    #[arg(short, long, value_name = "file")]
    requirement: Vec<String>,

    /// Also list pip, pipjet and, before Python 3.12, setuptools, wheel and distribute.
    #[arg(long)]
    all: bool,

    /// Exclude editable packages.
    #[arg(long)]
    exclude_editable: bool,

    /// Exclude this package. Repeatable.
    #[arg(long, value_name = "package")]
    exclude: Vec<String>,

    #[command(flatten)]
    listing: ListingArgs,
}

impl CliCommand for FreezeCommand {
    const NAME: &str = "freeze";
    const ABOUT: &str = "Output installed packages in requirements format.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let options = FreezeOptions {
            templates: self.requirement,
            include_tools: self.all,
            exclude_editable: self.exclude_editable,
            exclude: self.exclude.iter().map(|name| PackageName::lenient(name)).collect(),
        };
        invocation.print_lines(freeze::freeze(
            &invocation.context()?,
            &self.listing.into(),
            &options,
        )?);
        Ok(())
    }
}
