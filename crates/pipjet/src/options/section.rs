//! The option that says which list of a project to change.

use clap::Args;
use pipjet_metadata::ExtraName;
use pipjet_ops::project::{DEV, DependencyList};

use super::OURS;

#[derive(Args, Debug)]
pub(crate) struct List {
    /// Change this dependency group rather than the project's dependencies.
    #[arg(long, value_name = "name", value_parser = group_name, help_heading = OURS)]
    #[arg(overrides_with = "dev")]
    group: Option<String>,

    /// The same as --group dev.
    #[arg(long, help_heading = OURS, overrides_with = "group")]
    dev: bool,
}

impl From<List> for DependencyList {
    fn from(List { group, dev }: List) -> Self {
        group.or(dev.then(|| DEV.into())).map_or(Self::Dependencies, Self::Group)
    }
}

fn group_name(text: &str) -> Result<String, String> {
    text.parse::<ExtraName>().map(|_| text.into()).map_err(|_| {
        format!("'{text}' is not a group name. Use letters and digits, with - _ or . between them")
    })
}
