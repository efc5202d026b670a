//! The options that select which of a project's dependency lists to edit.

use clap::Args;
use pipjet_metadata::ExtraName;
use pipjet_project::DependencyList;
use pipjet_project_env::DEV_GROUP;

use crate::PIPJET_HEADING;

/// The options that `add` and `remove` share.
#[derive(Args, Debug)]
pub struct DependencyListArgs {
    /// Edit this dependency group instead of the project's dependencies.
    #[arg(long, value_name = "name", value_parser = parse_group_name, help_heading = PIPJET_HEADING)]
    #[arg(overrides_with = "dev")]
    group: Option<String>,

    /// The same as --group dev.
    #[arg(long, help_heading = PIPJET_HEADING, overrides_with = "group")]
    dev: bool,
}

impl From<DependencyListArgs> for DependencyList {
    fn from(DependencyListArgs { group, dev }: DependencyListArgs) -> Self {
        group.or(dev.then(|| DEV_GROUP.into())).map_or(Self::Dependencies, Self::Group)
    }
}

fn parse_group_name(text: &str) -> Result<String, String> {
    text.parse::<ExtraName>().map(|_| text.into()).map_err(|_| {
        format!("'{text}' is not a group name. Use letters and digits, with - _ or . between them")
    })
}
