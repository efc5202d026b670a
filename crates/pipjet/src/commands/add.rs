use clap::Args;
use pipjet_options::{DependencyListArgs, IndexArgs, PIPJET_HEADING};
use pipjet_project::Project;
use pipjet_project_env::NewDependencies;
use pipjet_requirements::RequirementInputs;
use pipjet_resolve::Request;

use super::{CliCommand, CommandResult, PythonRole, bad_arguments};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct AddCommand {
    #[arg(hide = true)]
    requirements: Vec<String>,

    /// Do not check that the requirements can be resolved. No index is contacted.
    #[arg(long, help_heading = PIPJET_HEADING)]
    no_resolve: bool,

    /// Apply the constraints in this file when resolving. Repeatable.
    #[arg(short, long, value_name = "file")]
    constraint: Vec<String>,

    /// Ignore the Requires-Python of packages when resolving.
    #[arg(long)]
    ignore_requires_python: bool,

    #[command(flatten)]
    list: DependencyListArgs,
    #[command(flatten)]
    index: IndexArgs,
}

impl CliCommand for AddCommand {
    const NAME: &str = "add";
    const ABOUT: &str = "Add requirements to the project's pyproject.toml.";
    const USAGE: &[&str] = &["<requirement> ..."];
    const PYTHON_ROLE: PythonRole = PythonRole::BaseSelectedByVersion;
    const CONFIG_SECTION: &str = "install";

    fn run(self, invocation: &Invocation) -> CommandResult {
        if self.requirements.is_empty() {
            return Err(bad_arguments("You must give at least one requirement to add"));
        }
        let project = Project::require(&std::env::current_dir()?)?;
        let new = NewDependencies::new(project, self.list.into(), &self.requirements)?;
        if !self.no_resolve {
            let required = new.environment()?.requires_python()?;
            let request = Request {
                inputs: RequirementInputs {
                    constraints: self.constraint,
                    ..RequirementInputs::default()
                },
                index: self.index.into_options(&invocation.options.matches),
                ignore_requires_python: self.ignore_requires_python,
                ..Request::default()
            };
            let context = invocation.context_for_python(required.as_ref())?;
            pipjet_ops::add::check_resolvable(&context, &new, request)?;
        }
        new.write(&invocation.ui.events())
    }
}
