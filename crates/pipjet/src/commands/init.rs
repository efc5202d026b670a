use std::path::Path;

use clap::Args;

use super::{Outcome, Run, Subject, bad_arguments};
use crate::{invocation::Invocation, options::OURS};

#[derive(Args, Debug)]
pub(super) struct Init {
    #[arg(hide = true)]
    folders: Vec<String>,

    /// The project's name. Default: that of its folder.
    #[arg(long, value_name = "name", help_heading = OURS)]
    name: Option<String>,
}

impl Run for Init {
    const NAME: &str = "init";
    const ABOUT: &str = "Start a project with a pyproject.toml.";
    const USAGE: &[&str] = &["[<folder>]"];
    const SUBJECT: Subject = Subject::BaseByVersion;

    fn run(self, invocation: &Invocation) -> Outcome {
        let folder = match &self.folders[..] {
            [] => ".",
            [folder] => folder,
            _ => return Err(bad_arguments("Too many arguments")),
        };
        let context = invocation.context_fitting(None)?;
        pipjet_ops::project::init(&context, Path::new(folder), self.name.as_deref())
    }
}
