use clap::Args;
use pipjet_ops::project::{self, Project};

use super::{Outcome, Run, Subject, bad_arguments};
use crate::{invocation::Invocation, options::List};

#[derive(Args, Debug)]
pub(super) struct Remove {
    #[arg(hide = true)]
    packages: Vec<String>,

    #[command(flatten)]
    list: List,
}

impl Run for Remove {
    const NAME: &str = "remove";
    const ABOUT: &str = "Remove requirements from the project's pyproject.toml.";
    const USAGE: &[&str] = &["<package> ..."];
    const SUBJECT: Subject = Subject::BaseByVersion;

    fn run(self, invocation: &Invocation) -> Outcome {
        if self.packages.is_empty() {
            return Err(bad_arguments("You must give at least one package to remove"));
        }
        let project = Project::require(&std::env::current_dir()?)?;
        project::remove(&project, &self.list.into(), &self.packages, &invocation.ui.events())
    }
}
