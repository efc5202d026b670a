use std::path::Path;

use clap::{Args, ValueEnum};
use pipjet_inspect::{TreeDirection, TreeOptions, TreeStyle};
use pipjet_options::PIPJET_HEADING;
use pipjet_ui::{Charset, UiSettings};

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct TreeCommand {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Show each package's dependents instead of its dependencies.
    #[arg(long, help_heading = PIPJET_HEADING)]
    invert: bool,

    /// Show at most this many levels of dependencies.
    #[arg(long, value_name = "levels", help_heading = PIPJET_HEADING)]
    depth: Option<usize>,

    #[command(flatten)]
    output: TreeFormatArgs,
}

impl CliCommand for TreeCommand {
    const NAME: &str = "tree";
    const ABOUT: &str = "Show the installed packages as a tree of dependencies.";
    const USAGE: &[&str] = &["[<package> ...]"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let direction =
            if self.invert { TreeDirection::Dependents } else { TreeDirection::Dependencies };
        let options = TreeOptions { names: self.packages, direction, depth: self.depth };
        let tree = pipjet_ops::tree::tree(&invocation.context()?, &options)?;
        self.output.print(invocation, |style| tree.lines(style), || tree.to_json())
    }
}

/// The option that `tree` and `why` share.
#[derive(Args, Debug)]
pub(super) struct TreeFormatArgs {
    /// The output format.
    #[arg(long, value_name = "format", default_value = "text", help_heading = PIPJET_HEADING)]
    format: TreeFormat,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum TreeFormat {
    Text,
    Json,
}

impl TreeFormatArgs {
    pub(super) fn print(
        &self,
        invocation: &Invocation,
        lines: impl FnOnce(TreeStyle) -> Vec<String>,
        json: impl FnOnce() -> serde_json::Value,
    ) -> CommandResult {
        let settings =
            UiSettings::from_env_vars(|name| invocation.env_vars.get(name).map(Into::into));
        match (self.format, settings.charset) {
            (TreeFormat::Json, _) => invocation.write_json(Path::new("-"), &json())?,
            (TreeFormat::Text, Charset::Ascii) => invocation.print_lines(lines(TreeStyle::Ascii)),
            (TreeFormat::Text, Charset::Unicode) => {
                invocation.print_lines(lines(TreeStyle::Unicode))
            }
        }
        Ok(())
    }
}
