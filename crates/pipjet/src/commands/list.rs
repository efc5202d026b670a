use clap::{Args, ValueEnum};
use pipjet_metadata::PackageName;
use pipjet_ops::{
    conflicting_options,
    list::{self, Age},
};
use pipjet_options::{IndexArgs, ListingArgs};

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct ListCommand {
    /// List the packages that have a newer release.
    #[arg(short, long)]
    outdated: bool,

    /// List the packages that are at their newest release.
    #[arg(short, long)]
    uptodate: bool,

    /// List the editable packages.
    #[arg(short, long)]
    editable: bool,

    /// List the packages that no other installed package depends on.
    #[arg(long)]
    not_required: bool,

    /// The output format.
    #[arg(long, value_name = "format", default_value = "columns")]
    format: ListFormat,

    /// Exclude editable packages.
    #[arg(long, overrides_with = "include_editable")]
    exclude_editable: bool,

    /// Include editable packages, which is the default.
    #[arg(long = "include-editable", id = "include_editable", overrides_with = "exclude_editable")]
    _include_editable: bool,

    /// Exclude this package. Repeatable.
    #[arg(long, value_name = "package")]
    exclude: Vec<String>,

    #[command(flatten)]
    listing: ListingArgs,
    #[command(flatten)]
    index: IndexArgs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum ListFormat {
    Columns,
    Freeze,
    Json,
}

impl CliCommand for ListCommand {
    const NAME: &str = "list";
    const ABOUT: &str = "List installed packages.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let options = list::Options {
            listing: self.listing.into(),
            only_editable: self.editable,
            exclude_editable: self.exclude_editable,
            not_required: self.not_required,
            exclude: self.exclude.iter().map(|name| PackageName::lenient(name)).collect(),
            age: match (self.outdated, self.uptodate) {
                (true, true) => {
                    let message = "Options --outdated and --uptodate cannot be combined.";
                    return Err(conflicting_options(message));
                }
                (true, false) => Some(Age::Outdated),
                (false, true) => Some(Age::Current),
                (false, false) => None,
            },
            search: self.index.into_search(&invocation.options.matches),
            format: match self.format {
                ListFormat::Columns => list::Format::Columns,
                ListFormat::Freeze => list::Format::Freeze,
                ListFormat::Json => list::Format::Json,
            },
            verbose: invocation.options.general.verbose > 0,
        };
        invocation.print_unless_quiet(list::list(&invocation.context()?, options)?);
        Ok(())
    }
}
