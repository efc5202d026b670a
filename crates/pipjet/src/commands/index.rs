use clap::Args;
use pipjet_options::{IndexArgs, TargetPythonArgs};
use pipjet_resolve::Request;

use super::{CliCommand, CommandResult, bad_arguments, split_action};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct IndexCommand {
    #[arg(hide = true)]
    words: Vec<String>,

    /// Print the result as JSON.
    #[arg(long)]
    json: bool,

    /// Ignore the Requires-Python of releases.
    #[arg(long)]
    ignore_requires_python: bool,

    #[command(flatten)]
    target_python: TargetPythonArgs,
    #[command(flatten)]
    index: IndexArgs,
}

impl CliCommand for IndexCommand {
    const NAME: &str = "index";
    const ABOUT: &str = "Inspect information available from package indexes.";
    const USAGE: &[&str] = &["versions <package>"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let (_, [name]) = split_action::<Self>(&self.words)? else {
            return Err(bad_arguments("You need to specify exactly one argument"));
        };
        let request = Request {
            index: self.index.into_options(&invocation.options.matches),
            target_python: self.target_python.into(),
            ignore_requires_python: self.ignore_requires_python,
            ..Request::default()
        };
        let versions = pipjet_ops::index::versions(&invocation.context()?, &request, name)?;
        invocation.print_unless_quiet(if self.json {
            vec![versions.to_json()]
        } else {
            versions.to_lines()
        });
        Ok(())
    }
}
