use clap::Args;
use pipjet_ops::remove;
use pipjet_options::DependencyListArgs;
use pipjet_project::Project;

use super::{CliCommand, CommandResult, PythonRole, bad_arguments};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct RemoveCommand {
    #[arg(hide = true)]
    packages: Vec<String>,

    #[command(flatten)]
    list: DependencyListArgs,
}

impl CliCommand for RemoveCommand {
    const NAME: &str = "remove";
    const ABOUT: &str = "Remove requirements from the project's pyproject.toml.";
    const USAGE: &[&str] = &["<package> ..."];
    const PYTHON_ROLE: PythonRole = PythonRole::BaseSelectedByVersion;

    fn run(self, invocation: &Invocation) -> CommandResult {
        if self.packages.is_empty() {
            return Err(bad_arguments("You must give at least one package to remove"));
        }
        let project = Project::require(&std::env::current_dir()?)?;
        remove::remove(&project, &self.list.into(), &self.packages, &invocation.ui.events())
    }
}
