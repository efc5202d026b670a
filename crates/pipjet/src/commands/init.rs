use clap::Args;
use pipjet_options::PIPJET_HEADING;
use pipjet_platform::os_text;

use super::{CliCommand, CommandResult, PythonRole, bad_arguments};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct InitCommand {
    #[arg(hide = true)]
    dirs: Vec<String>,

    /// The project's name. Default: the name of its directory.
    #[arg(long, value_name = "name", help_heading = PIPJET_HEADING)]
    name: Option<String>,
}

impl CliCommand for InitCommand {
    const NAME: &str = "init";
    const ABOUT: &str = "Create a project with a pyproject.toml.";
    const USAGE: &[&str] = &["[<directory>]"];
    const PYTHON_ROLE: PythonRole = PythonRole::BaseSelectedByVersion;

    fn run(self, invocation: &Invocation) -> CommandResult {
        let dir = match &self.dirs[..] {
            [] => ".",
            [dir] => dir,
            _ => return Err(bad_arguments("Too many arguments")),
        };
        let context = invocation.context_for_python(None)?;
        pipjet_ops::init::init(&context, &os_text::to_path(dir), self.name.as_deref())
    }
}
