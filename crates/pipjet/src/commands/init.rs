use std::path::Path;

use clap::Args;

use super::{Outcome, Run, Subject, bad_arguments};
use crate::{invocation::Invocation, options::OURS};

#[derive(Args, Debug)]
pub(super) struct Init {
    #[arg(hide = true)]
    dirs: Vec<String>,

    /// The project's name. Default: that of its directory.
    #[arg(long, value_name = "name", help_heading = OURS)]
    name: Option<String>,
}

impl Run for Init {
    const NAME: &str = "init";
    const ABOUT: &str = "Start a project with a pyproject.toml.";
    const USAGE: &[&str] = &["[<directory>]"];
    const SUBJECT: Subject = Subject::BaseByVersion;

    fn run(self, invocation: &Invocation) -> Outcome {
        let dir = match &self.dirs[..] {
            [] => ".",
            [dir] => dir,
            _ => return Err(bad_arguments("Too many arguments")),
        };
        let context = invocation.context_fitting(None)?;
        pipjet_ops::project::init(&context, Path::new(dir), self.name.as_deref())
    }
}
