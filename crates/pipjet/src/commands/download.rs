use std::path::PathBuf;

use clap::Args;
use pipjet_options::{RequirementArgs, TargetPythonArgs, parse_path};

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct DownloadCommand {
    /// Save the archives in this directory.
    #[arg(short, long, aliases = ["destination-dir", "destination-directory"])]
    #[arg(value_name = "dir", default_value = ".", value_parser = parse_path)]
    dest: PathBuf,

    #[command(flatten)]
    target_python: TargetPythonArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

impl CliCommand for DownloadCommand {
    const NAME: &str = "download";
    const ABOUT: &str = "Download packages.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ..."];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let mut request = self.requirements.into_request(&invocation.options)?;
        request.target_python = self.target_python.into();
        pipjet_ops::download::download(&invocation.context_for_changes()?, &request, &self.dest)
    }
}
