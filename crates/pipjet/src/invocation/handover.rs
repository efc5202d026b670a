//! Ends a run by starting the user's command in an environment.

use std::{
    env,
    ffi::{OsStr, OsString},
    io,
    os::unix::{
        fs::PermissionsExt,
        process::{CommandExt, ExitStatusExt},
    },
    path::{Path, PathBuf},
    process::{self, Command, ExitStatus},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_ops::provide::Environment;
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::{
    consts::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2},
    iterator::{SignalsInfo, exfiltrator::WithRawSiginfo},
};

use super::{Invocation, signals};
use crate::{COMMAND_NOT_RUN, commands::Outcome};

/// The exit statuses that shells give.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;
const SIGNALLED: i32 = 128;

const PASSED_ON: [i32; 7] = [SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];
/// What `PATH` means when it is not set.
const DEFAULT_PATH: &str = "/usr/bin:/bin";

impl Invocation {
    /// Runs `program` in `environment`, and ends as it does. Returns only if it cannot be started.
    pub(crate) fn hand_over(
        &self,
        mut environment: Environment,
        program: &OsStr,
        arguments: &[OsString],
    ) -> Outcome {
        let mut command = self.command_in(&environment, program)?;
        command.args(arguments);
        self.describe(&environment);
        self.ui.finish(None);
        self.result.iter().try_for_each(|result| result.write(0, None))?;
        self.interrupt.check().map_err(|_| Diagnostic::interrupted())?;

        if let Some(lease) = &mut environment.lease {
            // With nothing to clean up, this process can become the command.
            lease.bequeath()?;
            return Err(not_run(program, &command.exec()));
        }
        let status = self.supervise(&mut command).map_err(|error| not_run(program, &error))?;
        drop(environment);
        if let Some(signal) = status.signal() {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
        process::exit(status.code().unwrap_or(SIGNALLED + status.signal().unwrap_or_default()))
    }

    fn command_in(
        &self,
        environment: &Environment,
        program: &OsStr,
    ) -> Result<Command, Diagnostic> {
        let layout = &environment.layout;
        let outer = self.variables.get("PATH").unwrap_or(DEFAULT_PATH.as_ref());
        let dirs =
            Vec::from_iter([layout.scripts.clone()].into_iter().chain(env::split_paths(outer)));
        let found = find(program, &dirs).ok_or_else(|| not_found(program))?;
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

    /// Waits for `command`, and passes on the signals that it does not get by itself.
    fn supervise(&self, command: &mut Command) -> io::Result<ExitStatus> {
        let watched = signals::heeded(PASSED_ON).chain([SIGCHLD]);
        let mut arriving = SignalsInfo::<WithRawSiginfo>::new(watched)?;
        self.routes.take().release();
        let mut child = command.spawn()?;
        loop {
            if let Some(status) = child.try_wait()? {
                return Ok(status);
            }
            for signal in arriving.wait().filter(|it| it.si_signo != SIGCHLD) {
                if !signals::is_from_keyboard(signal.si_signo, signal.si_code)
                    && let Some(signal) = Signal::from_named_raw(signal.si_signo)
                {
                    let _ = kill_process(Pid::from_child(&child), signal);
                }
            }
        }
    }
}

/// A path stands for itself. A name is looked for in `dirs`.
fn find(program: &OsStr, dirs: &[PathBuf]) -> Option<PathBuf> {
    if program.as_encoded_bytes().contains(&b'/') {
        return Some(PathBuf::from(program)).filter(|path| path.exists());
    }
    let is_program = |path: &PathBuf| {
        path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
    };
    dirs.iter().map(|dir| Path::new(".").join(dir).join(program)).find(is_program)
}

fn not_found(program: &OsStr) -> Diagnostic {
    let missing = |reason| not_run(program, &io::Error::new(io::ErrorKind::NotFound, reason));
    let name = program.as_encoded_bytes();
    if name.contains(&b'/') || name.ends_with(b".py") {
        return missing("there is no such file");
    }
    missing("command not found").hint(
        "Add the package that provides it with --with, or the project itself with -e. pipjet's \
         own options go before the command.",
    )
}

fn not_run(program: &OsStr, error: &io::Error) -> Diagnostic {
    let status = if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { NOT_EXECUTABLE };
    Diagnostic::new(COMMAND_NOT_RUN, format!("Could not run {}: {error}", program.display()))
        .with_exit_status(status)
}
