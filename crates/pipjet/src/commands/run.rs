use std::{env, fs::File, io::Read, path::Path};

use clap::Args;
use pipjet_context::conflicting_options;
use pipjet_diagnostics::Diagnostic;
use pipjet_ops::provide;
use pipjet_options::{CachedEnvArgs, PIPJET_HEADING};
use pipjet_platform::os_text;
use pipjet_project::Project;
use pipjet_project_env::{DEV_GROUP, ProjectSelection, script_requirements};
use pipjet_python::PythonRequest;
use pipjet_requirements::{DependencyGroup, ParsedRequirements};

use super::{CliCommand, CommandResult, PythonRole, bad_arguments};
use crate::{invocation::Invocation, parsing::Stop};

/// Linux reads at most this many bytes of a `#!` line.
const MAX_SHEBANG_LENGTH: u64 = 256;

#[derive(Args, Debug)]
pub(super) struct RunCommand {
    /// Also install this requirement. Repeatable.
    #[arg(short, long, value_name = "requirement", help_heading = PIPJET_HEADING)]
    with: Vec<String>,

    /// Exclude the project's dev group, which is installed when no --group is given.
    #[arg(long, help_heading = PIPJET_HEADING)]
    no_dev: bool,

    #[command(flatten)]
    cached_env: CachedEnvArgs,
}

impl CliCommand for RunCommand {
    const NAME: &str = "run";
    const ABOUT: &str = "Run a command or a script in a cached environment.";
    const USAGE: &[&str] = &["[--] <command> [<argument> ...]", "<script.py> [<argument> ...]"];
    const PYTHON_ROLE: PythonRole = PythonRole::BaseSelectedByVersion;
    const CONFIG_SECTION: &str = "install";
    const RESERVES_STDOUT: bool = true;
    const OPTIONS_STOP: Stop = Stop::AtFirstWord;

    fn run(self, invocation: &Invocation) -> CommandResult {
        let groups =
            invocation.options.matches.get_many::<DependencyGroup>("group").unwrap_or_default();
        if self.no_dev && groups.clone().any(|group| group.name == DEV_GROUP) {
            return Err(conflicting_options("--no-dev cannot be used with --group dev."));
        }
        let wants_project = !self.cached_env.no_project && groups.len() == 0;
        let (mut request, mut selection, options) =
            self.cached_env.into_parts(&invocation.options)?;
        let words = std::mem::replace(&mut request.inputs.arguments, self.with);
        let first = words.first().ok_or_else(|| {
            bad_arguments("You must give a command to run")
                .hint("For example: pipjet run --with rich -- python")
        })?;
        let is_script = is_script(&os_text::to_path(first));
        if is_script {
            request.inputs.preloaded = script_requirements(first)?;
        }
        if wants_project
            && request.inputs.preloaded.is_none()
            && let Some(project) = Project::find(&env::current_dir()?)
        {
            selection =
                ProjectSelection::of(project, if self.no_dev { &[] } else { &[DEV_GROUP] })?;
        }

        let required = required_python(first, request.inputs.preloaded.as_ref(), &selection)?;
        let required = required.filter(|_| !request.ignore_requires_python);
        let context = invocation.context_for_python(required.as_ref())?;
        selection.add_to(&context, &mut request)?;
        let environment = match provide::cached(&context, &request, &options)? {
            Some(environment) => environment,
            None => provide::temporary(&context, &request, &options)?,
        };

        let mut argv: Vec<_> = words.iter().map(|word| os_text::unescape(word)).collect();
        let program =
            if is_script { environment.layout.python.clone().into() } else { argv.remove(0) };
        invocation.exec_in(environment, &program, &argv)
    }
}

/// Whether to run `path` with Python: it is a `.py` file, or its `#!` line is `pipjet run`, so that
/// executing it would loop.
fn is_script(path: &Path) -> bool {
    let has_pipjet_shebang = || {
        let mut start = Vec::new();
        let _ =
            File::open(path).and_then(|file| file.take(MAX_SHEBANG_LENGTH).read_to_end(&mut start));
        let start = String::from_utf8_lossy(&start);
        let shebang = start.lines().next().and_then(|line| line.strip_prefix("#!"));
        let words = shebang.unwrap_or_default().split_whitespace();
        words.skip_while(|word| !is_this_program(word)).any(|word| word == "run")
    };
    path.is_file()
        && (path.extension().is_some_and(|it| it == "py" || it == "pyw") || has_pipjet_shebang())
}

/// Whether `word` refers to pipjet, which may have been installed under another name.
fn is_this_program(word: &str) -> bool {
    let invoked_as = env::args_os().next().unwrap_or_default();
    word.ends_with("pipjet") || Path::new(word).file_name() == Path::new(&invoked_as).file_name()
}

/// The Python versions that both the script and the selected projects support.
fn required_python(
    script: &str,
    declared: Option<&ParsedRequirements>,
    selection: &ProjectSelection,
) -> Result<Option<PythonRequest>, Diagnostic> {
    let from_script = declared.and_then(|it| it.script_python.as_ref());
    let from_script = from_script
        .map(|it| PythonRequest { specifiers: it.specifiers().clone(), source: script.into() });
    Ok(from_script.into_iter().chain(selection.requires_python()?).reduce(PythonRequest::and))
}
