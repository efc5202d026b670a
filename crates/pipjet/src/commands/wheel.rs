use std::path::PathBuf;

use clap::Args;
use pipjet_distribution::BuildPolicy;
use pipjet_ops::wheel;
use pipjet_options::{EditableArgs, RequirementArgs, parse_path};

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct WheelCommand {
    /// Save the wheels in this directory.
    #[arg(short, long, value_name = "dir", default_value = ".", value_parser = parse_path)]
    wheel_dir: PathBuf,

    /// Do not check that a built wheel has the expected name and version.
    #[arg(long)]
    no_verify: bool,

    #[command(flatten)]
    editables: EditableArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

impl CliCommand for WheelCommand {
    const NAME: &str = "wheel";
    const ABOUT: &str = "Build wheels from your requirements.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ..."];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let mut request = self.requirements.into_request(&invocation.options)?;
        self.editables.add_to(&mut request);
        let builds = if self.no_verify { BuildPolicy::Unverified } else { BuildPolicy::Verified };
        wheel::wheel(&invocation.context_for_changes()?, &request, &self.wheel_dir, builds)
    }
}
