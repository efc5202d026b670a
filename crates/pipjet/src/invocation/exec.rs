//! Runs the user's command in an environment, as the last step of `run`.

use std::{
    env,
    ffi::{OsStr, OsString},
    io,
    path::{Path, PathBuf},
    process::Command,
};

use pipjet_diagnostics::Diagnostic;
use pipjet_ops::provide::ProvidedEnvironment;
use pipjet_platform::{
    conventions::DEFAULT_SEARCH_PATH,
    fs::is_executable,
    path::has_separator,
    process::{exec_or_wait, exit_like, run_forwarding_signals},
};

use super::{CommandResult, Invocation};
use crate::COMMAND_NOT_RUN;

/// The exit statuses that shells use for these failures.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;

impl Invocation {
    /// Runs `program` in `environment`, and exits with its status. Returns only if it cannot be
    /// started.
    pub(crate) fn exec_in(
        &self,
        mut environment: ProvidedEnvironment,
        program: &OsStr,
        arguments: &[OsString],
    ) -> CommandResult {
        let mut command = self.command_in(&environment, program)?;
        command.args(arguments);
        self.record_environment(&environment);
        self.ui.finish(None);
        self.result_file.iter().try_for_each(|result| result.write(0, None))?;
        self.interrupt.check().map_err(|_| Diagnostic::interrupted())?;

        if let Some(lease) = &mut environment.lease {
            // A cached environment needs no clean-up, so replace this process with the command,
            // which inherits the lease.
            lease.make_inheritable()?;
            return Err(exec_error(program, &exec_or_wait(&mut command)));
        }
        let status = run_forwarding_signals(&mut command, self.interrupt_handlers.take())
            .map_err(|error| exec_error(program, &error))?;
        drop(environment);
        exit_like(status)
    }

    fn command_in(
        &self,
        environment: &ProvidedEnvironment,
        program: &OsStr,
    ) -> Result<Command, Diagnostic> {
        let layout = &environment.layout;
        let inherited_path = self.env_vars.get("PATH").unwrap_or(DEFAULT_SEARCH_PATH.as_ref());
        let dirs = Vec::from_iter(
            [layout.scripts.clone()].into_iter().chain(env::split_paths(inherited_path)),
        );
        let found = find_program(program, &dirs).ok_or_else(|| not_found(program))?;
        if (program == "pip" || program == "pip3") && !found.starts_with(&layout.scripts) {
            self.ui.events().warn(format!(
                "This environment has no pip, so {} is run. It works on its own environment.",
                found.display()
            ));
        }
        let mut command = Command::new(found);
        command.env("PATH", env::join_paths(dirs).map_err(io::Error::other)?);
        command.env("VIRTUAL_ENV", &layout.prefix).env_remove("PYTHONHOME");
        Ok(command)
    }
}

/// Resolves `program` as a shell does: a path is used as it is, and a bare name is looked up in
/// `dirs`.
fn find_program(program: &OsStr, dirs: &[PathBuf]) -> Option<PathBuf> {
    if has_separator(program.as_ref()) {
        return Some(PathBuf::from(program)).filter(|path| path.exists());
    }

    dirs.iter().map(|dir| Path::new(".").join(dir).join(program)).find(|it| is_executable(it))
}

fn not_found(program: &OsStr) -> Diagnostic {
    let missing = |reason| exec_error(program, &io::Error::new(io::ErrorKind::NotFound, reason));
    if has_separator(program.as_ref()) || program.as_encoded_bytes().ends_with(b".py") {
        return missing("there is no such file");
    }
    missing("command not found").hint(
        "Add the package that provides it with --with, or the project itself with -e. pipjet's \
         own options go before the command.",
    )
}

fn exec_error(program: &OsStr, error: &io::Error) -> Diagnostic {
    let status = if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { NOT_EXECUTABLE };
    Diagnostic::new(COMMAND_NOT_RUN, format!("Could not run {}: {error}", program.display()))
        .with_exit_status(status)
}
