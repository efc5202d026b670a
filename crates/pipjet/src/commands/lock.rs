use std::path::{Path, PathBuf};

use clap::{ArgMatches, Args};
use pipjet_ops::project::{self, Project, Selection};

use super::{Outcome, Run, Subject};
use crate::{
    invocation::Invocation,
    options::{Editables, OURS, Requirements, path},
};

#[derive(Args, Debug)]
pub(super) struct Lock {
    /// Write the lock to this file, or to standard output for -.
    #[arg(short, long, value_name = "file", default_value = "pylock.toml", value_parser = path)]
    output: PathBuf,

    /// Also take the dependencies of the nearest project, and choose the Python, as run does.
    #[arg(long, help_heading = OURS)]
    project: bool,

    #[command(flatten)]
    editables: Editables,
    #[command(flatten)]
    requirements: Requirements,
}

impl Run for Lock {
    const NAME: &str = "lock";
    const ABOUT: &str = "Generate a lock file for this Python and platform.";
    const USAGE: &[&str] = &[
        "<requirement> ...",
        "-r <file> ...",
        "-e <path/url> ...",
        "--group <name> -o pylock.<name>.toml",
    ];

    fn subject(matches: &ArgMatches) -> Subject {
        match matches.get_flag("project") && !matches.contains_id("environment") {
            true => Subject::BaseByVersion,
            false => Subject::Environment,
        }
    }

    fn run(self, invocation: &Invocation) -> Outcome {
        let mut request = self.requirements.into_request(invocation)?;
        self.editables.add_to(&mut request);
        let file = Some(self.output.as_path()).filter(|path| *path != Path::new("-"));
        let project = match self.project {
            true => Some(Project::require(&std::env::current_dir()?)?),
            false => None,
        };
        let context = match &project {
            Some(project) => {
                let required = Selection::of(project.clone(), &[])?.requires_python()?;
                let required = required.filter(|_| !request.ignore_requires_python);
                invocation.context_fitting(required.as_ref())?
            }
            None => invocation.context_to_change()?,
        };
        let text = project::lock(&context, request, project, file)?;
        match file {
            Some(path) => fs_err::write(path, text)?,
            None => invocation.ui.print(&text),
        }
        Ok(())
    }
}
