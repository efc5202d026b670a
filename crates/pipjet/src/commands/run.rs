use std::{env, fs::File, io::Read, path::Path};

use clap::Args;
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::{
    conflicting_options,
    project::{self, DEV, Project, Selection},
    provide,
};
use pipjet_python::PythonRequest;
use pipjet_requirements::{DependencyGroup, ParsedRequirements};

use super::{Outcome, Run, Subject, bad_arguments};
use crate::{
    invocation::Invocation,
    options::{OURS, Providing},
    parsing::Stop,
};

/// The most that Linux reads of a `#!` line.
const FIRST_LINE: u64 = 256;

#[derive(Args, Debug)]
pub(super) struct RunCommand {
    /// Have this requirement at hand too. Repeatable.
    #[arg(short, long, value_name = "requirement", help_heading = OURS)]
    with: Vec<String>,

    /// Leave out the project's dev group, which is taken when no --group is given.
    #[arg(long, help_heading = OURS)]
    no_dev: bool,

    #[command(flatten)]
    providing: Providing,
}

impl Run for RunCommand {
    const NAME: &str = "run";
    const ABOUT: &str = "Run a command or a script in a cached environment.";
    const USAGE: &[&str] = &["[--] <command> [<argument> ...]", "<script.py> [<argument> ...]"];
    const SUBJECT: Subject = Subject::BaseByVersion;
    const SECTION: &str = "install";
    const KEEPS_STDOUT: bool = true;
    const OPTIONS_STOP: Stop = Stop::AtFirstWord;

    fn run(self, invocation: &Invocation) -> Outcome {
        let groups = invocation.matches.get_many::<DependencyGroup>("group").unwrap_or_default();
        if self.no_dev && groups.clone().any(|group| group.name == DEV) {
            return Err(conflicting_options("--no-dev cannot be used with --group dev."));
        }
        let wants_project = !self.providing.no_project && groups.len() == 0;
        let (mut request, mut selection, options) = self.providing.split(invocation)?;
        let words = std::mem::replace(&mut request.inputs.arguments, self.with);
        let first = words.first().ok_or_else(|| {
            bad_arguments("You must give a command to run")
                .hint("For example: pipjet run --with rich -- python")
        })?;
        let is_script = is_script(Path::new(first));
        if is_script {
            request.inputs.preloaded = project::script(first)?;
        }
        if wants_project
            && request.inputs.preloaded.is_none()
            && let Some(project) = Project::find(&env::current_dir()?)
        {
            selection = Selection::of(project, if self.no_dev { &[] } else { &[DEV] })?;
        }

        let required = required_python(first, request.inputs.preloaded.as_ref(), &selection)?;
        let required = required.filter(|_| !request.ignore_requires_python);
        let context = invocation.context_fitting(required.as_ref())?;
        selection.add_to(&context, &mut request)?;
        let environment = match provide::cached(&context, &request, &options)? {
            Some(environment) => environment,
            None => provide::temporary(&context, &request, &options)?,
        };

        // As they came, since they need not be UTF-8.
        let mut line: Vec<_> = env::args_os().skip(env::args_os().len() - words.len()).collect();
        let program =
            if is_script { environment.layout.python.clone().into() } else { line.remove(0) };
        invocation.hand_over(environment, &program, &line)
    }
}

/// A `.py` file, or a file whose `#!` line would only lead back here.
fn is_script(path: &Path) -> bool {
    let leads_here = || {
        let mut start = Vec::new();
        let _ = File::open(path).and_then(|file| file.take(FIRST_LINE).read_to_end(&mut start));
        let start = String::from_utf8_lossy(&start);
        let line = start.lines().next().and_then(|line| line.strip_prefix("#!"));
        let words = line.unwrap_or_default().split_whitespace();
        words.skip_while(|word| !is_this_program(word)).any(|word| word == "run")
    };
    path.is_file() && (path.extension().is_some_and(|it| it == "py" || it == "pyw") || leads_here())
}

/// It may have been installed under another name.
fn is_this_program(word: &str) -> bool {
    let own = env::args_os().next().unwrap_or_default();
    word.ends_with("pipjet") || Path::new(word).file_name() == Path::new(&own).file_name()
}

/// The Pythons that both the script and the selected projects run on.
fn required_python(
    script: &str,
    declared: Option<&ParsedRequirements>,
    selection: &Selection,
) -> Result<Option<PythonRequest>, Diagnostic> {
    let of_script = declared.and_then(|it| it.script_python.as_ref());
    let of_script = of_script
        .map(|it| PythonRequest { specifiers: it.specifiers().clone(), source: script.into() });
    Ok(of_script.into_iter().chain(selection.requires_python()?).reduce(PythonRequest::and))
}
