use clap::{Args, ValueEnum};
use pipjet_metadata::PackageName;
use pipjet_ops::{
    conflicting_options,
    list::{self, Age},
};

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Index, Listing},
};

#[derive(Args, Debug)]
pub(super) struct List {
    /// List the packages that have a newer release.
    #[arg(short, long)]
    outdated: bool,

    /// List the packages that are at their newest release.
    #[arg(short, long)]
    uptodate: bool,

    /// List the editable packages.
    #[arg(short, long)]
    editable: bool,

    /// List the packages that no other needs.
    #[arg(long)]
    not_required: bool,

    /// The form of the list.
    #[arg(long, value_name = "format", default_value = "columns")]
    format: Format,

    /// Leave out editable packages.
    #[arg(long, overrides_with = "include_editable")]
    exclude_editable: bool,

    /// Keep editable packages, which is the default.
    #[arg(long = "include-editable", id = "include_editable", overrides_with = "exclude_editable")]
    _include_editable: bool,

    /// Leave out this package. Repeatable.
    #[arg(long, value_name = "package")]
    exclude: Vec<String>,

    #[command(flatten)]
    listing: Listing,
    #[command(flatten)]
    index: Index,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Format {
    Columns,
    Freeze,
    Json,
}

impl Run for List {
    const NAME: &str = "list";
    const ABOUT: &str = "List installed packages.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> Outcome {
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
            search: self.index.into_search(&invocation.matches),
            format: match self.format {
                Format::Columns => list::Format::Columns,
                Format::Freeze => list::Format::Freeze,
                Format::Json => list::Format::Json,
            },
            verbose: invocation.general.verbose > 0,
        };
        invocation.say(list::list(&invocation.context()?, options)?);
        Ok(())
    }
}
