use clap::{Args, ValueEnum};
use pipjet_context::conflicting_options;
use pipjet_inspect::{ListFilter, ListFormat};
use pipjet_metadata::PackageName;
use pipjet_ops::list::{self, Freshness, ListOptions};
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
    format: ListFormatArg,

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
enum ListFormatArg {
    Columns,
    Freeze,
    Json,
}

impl CliCommand for ListCommand {
    const NAME: &str = "list";
    const ABOUT: &str = "List installed packages.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let options = ListOptions {
            installed: self.listing.into(),
            filter: ListFilter {
                only_editable: self.editable,
                exclude_editable: self.exclude_editable,
                not_required: self.not_required,
                exclude: self.exclude.iter().map(|name| PackageName::lenient(name)).collect(),
            },
            freshness: match (self.outdated, self.uptodate) {
                (true, true) => {
                    let message = "Options --outdated and --uptodate cannot be combined.";
                    return Err(conflicting_options(message));
                }
                (true, false) => Some(Freshness::Outdated),
                (false, true) => Some(Freshness::UpToDate),
                (false, false) => None,
            },
            index: self.index.into_options(&invocation.options.matches),
            format: match self.format {
                ListFormatArg::Columns => ListFormat::Columns,
                ListFormatArg::Freeze => ListFormat::Freeze,
                ListFormatArg::Json => ListFormat::Json,
            },
            verbose: invocation.options.general.verbose > 0,
        };
        invocation.print_unless_quiet(list::list(&invocation.context()?, options)?);
        Ok(())
    }
}
