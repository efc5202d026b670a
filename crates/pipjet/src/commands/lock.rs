use std::path::{Path, PathBuf};

use clap::{ArgMatches, Args};
use pipjet_options::{EditableArgs, PIPJET_HEADING, RequirementArgs, parse_path};
use pipjet_project::Project;
use pipjet_project_env::ProjectSelection;

use super::{CliCommand, CommandResult, PythonRole};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct LockCommand {
    /// Write the lock file to this path, or to standard output for -.
    #[arg(short, long, value_name = "file", default_value = "pylock.toml", value_parser = parse_path)]
    output: PathBuf,

    /// Also lock the nearest project's dependencies, and select the Python as run does.
    #[arg(long, help_heading = PIPJET_HEADING)]
    project: bool,

    #[command(flatten)]
    editables: EditableArgs,
    #[command(flatten)]
    requirements: RequirementArgs,
}

impl CliCommand for LockCommand {
    const NAME: &str = "lock";
    const ABOUT: &str = "Generate a lock file for this Python and platform.";
    const USAGE: &[&str] = &[
        "<requirement> ...",
        "-r <file> ...",
        "-e <path/url> ...",
        "--group <name> -o pylock.<name>.toml",
    ];

    fn python_role(matches: &ArgMatches) -> PythonRole {
        match matches.get_flag("project") && !matches.contains_id("environment") {
            true => PythonRole::BaseSelectedByVersion,
            false => PythonRole::Environment,
        }
    }

    fn run(self, invocation: &Invocation) -> CommandResult {
        let mut request = self.requirements.into_request(&invocation.options)?;
        self.editables.add_to(&mut request);
        let file = Some(self.output.as_path()).filter(|path| *path != Path::new("-"));
        let project = match self.project {
            true => Some(Project::require(&std::env::current_dir()?)?),
            false => None,
        };
        let context = match &project {
            Some(project) => {
                let required = ProjectSelection::of(project.clone(), &[])?.requires_python()?;
                let required = required.filter(|_| !request.ignore_requires_python);
                invocation.context_for_python(required.as_ref())?
            }
            None => invocation.context_for_changes()?,
        };
        let text = pipjet_ops::lock::lock(&context, request, project, file)?;
        match file {
            Some(path) => fs_err::write(path, text)?,
            None => invocation.ui.print(&text),
        }
        Ok(())
    }
}
