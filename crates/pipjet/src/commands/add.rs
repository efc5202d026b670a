use clap::Args;
use pipjet_ops::{
    Request,
    project::{Change, Project},
};
use pipjet_requirements::RequirementInputs;

use super::{Outcome, Run, Subject, bad_arguments};
use crate::{
    invocation::Invocation,
    options::{Index, List, OURS},
};

#[derive(Args, Debug)]
pub(super) struct Add {
    #[arg(hide = true)]
    requirements: Vec<String>,

    /// Do not check that the requirements can be met, and so use no index.
    #[arg(long, help_heading = OURS)]
    no_resolve: bool,

    /// Check them under the limits in this file. Repeatable.
    #[arg(short, long, value_name = "file")]
    constraint: Vec<String>,

    /// Check them whatever Python they say that they need.
    #[arg(long)]
    ignore_requires_python: bool,

    #[command(flatten)]
    list: List,
    #[command(flatten)]
    index: Index,
}

impl Run for Add {
    const NAME: &str = "add";
    const ABOUT: &str = "Add requirements to the project's pyproject.toml.";
    const USAGE: &[&str] = &["<requirement> ..."];
    const SUBJECT: Subject = Subject::BaseByVersion;
    const SECTION: &str = "install";

    fn run(self, invocation: &Invocation) -> Outcome {
        if self.requirements.is_empty() {
            return Err(bad_arguments("You must give at least one requirement to add"));
        }
        let project = Project::require(&std::env::current_dir()?)?;
        let change = Change::new(project, self.list.into(), &self.requirements)?;
        if !self.no_resolve {
            let required = change.environment()?.requires_python()?;
            let request = Request {
                inputs: RequirementInputs {
                    constraints: self.constraint,
                    ..RequirementInputs::default()
                },
                search: self.index.into_search(&invocation.matches),
                ignore_requires_python: self.ignore_requires_python,
                ..Request::default()
            };
            change.check(&invocation.context_fitting(required.as_ref())?, request)?;
        }
        change.apply(&invocation.ui.events())
    }
}
