use std::path::PathBuf;

use clap::Args;
use pipjet_execute::SdistPolicy;
use pipjet_ops::bundle;
use pipjet_options::{EditableArgs, PIPJET_HEADING, RequirementArgs, TargetPythonArgs, parse_path};

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
// In other commands, `--source` is an old alias of pip's for `--src`.
#[command(mut_arg("src", |option| option.alias(None)))]
pub(super) struct BundleCommand {
    /// Write the bundle to this file, whose name ends in .pybundle.
    #[arg(short, long, value_name = "file", value_parser = parse_path, help_heading = PIPJET_HEADING)]
    output: Option<PathBuf>,

    /// Bundle source distributions and their build requirements instead of building wheels.
    #[arg(long, help_heading = PIPJET_HEADING)]
    source: bool,

    #[command(flatten)]
    editables: EditableArgs,
    #[command(flatten)]
    target_python: TargetPythonArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

impl CliCommand for BundleCommand {
    const NAME: &str = "bundle";
    const ABOUT: &str =
        "Save requirements and their dependencies in one file for offline installs.";
    const USAGE: &[&str] = &["-o <file> <requirement> ...", "-o <file> -r <file> ..."];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let missing = || super::bad_arguments("Name the file to write, as in -o app.pybundle.");
        let output = self.output.ok_or_else(missing)?;
        let mut request = self.requirements.into_request(&invocation.options)?;
        request.target_python = self.target_python.into();
        self.editables.add_to(&mut request);
        let sdists = if self.source { SdistPolicy::Keep } else { SdistPolicy::Build };
        bundle::bundle(&invocation.context_for_changes()?, request, &output, sdists)
    }
}
