//! Runs a program under a time limit, and checks what it did.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    fmt,
    fs::File,
    io::{Seek, Write},
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{self, Child, ExitStatus},
    thread,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::NamedTempFile;

use crate::Python;

/// Far longer than any correct run takes, even on a busy machine. It only turns a hang into a
/// failure.
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// Runs its arguments on a pseudo-terminal, and exits as they did.
const ON_TERMINAL: &str = "import os, pty, sys; sys.exit(os.WEXITSTATUS(pty.spawn(sys.argv[1:])))";

/// A program to run. It inherits no environment variable from the test.
#[must_use]
pub struct Command {
    pub(crate) argv: Vec<OsString>,
    pub(crate) env_vars: BTreeMap<OsString, OsString>,
    pub(crate) dir: PathBuf,
    pub(crate) input: String,
}

impl Command {
    /// Sets an environment variable.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.env_vars.insert(name.into(), value.as_ref().into());
        self
    }

    /// Unsets an environment variable.
    pub fn without_env(mut self, name: &str) -> Self {
        self.env_vars.remove(OsStr::new(name));
        self
    }

    /// Adds one argument, without splitting it.
    pub fn arg(mut self, argument: impl AsRef<OsStr>) -> Self {
        self.argv.push(argument.as_ref().into());
        self
    }

    /// Sets what the program reads from standard input.
    pub fn stdin(mut self, text: &str) -> Self {
        self.input = text.into();
        self
    }

    /// Runs through `wrapper`, a command line that runs the arguments that follow it.
    pub fn under(mut self, wrapper: &[&str]) -> Self {
        self.argv.splice(..0, wrapper.iter().map(OsString::from));
        self
    }

    /// Runs on a terminal, where both streams arrive as standard output.
    pub fn on_terminal(mut self) -> Self {
        let python = Python::host().executable.clone().into();
        self.argv.splice(..0, [python, "-c".into(), ON_TERMINAL.into()]);
        self.env("TERM", "xterm-256color")
    }

    /// Runs under these options of the shell's `ulimit`.
    pub fn with_ulimit(mut self, options: &str) -> Self {
        let script = format!("ulimit {options} && exec \"$0\" \"$@\"");
        self.argv.splice(..0, ["/bin/sh".into(), "-c".into(), script.into()]);
        self
    }

    /// Runs the program until it exits.
    pub fn run(self) -> Outcome {
        self.spawn().wait()
    }

    /// Starts the program in a process group of its own, as a shell would.
    pub fn spawn(self) -> Running {
        let line = self.argv.join(OsStr::new(" ")).to_string_lossy().into_owned();
        let mut stdin: File = tempfile::tempfile().unwrap();
        stdin.write_all(self.input.as_bytes()).and_then(|()| stdin.rewind()).unwrap();
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        crate::signals::unignore_for_children();
        let child = process::Command::new(&self.argv[0])
            .args(&self.argv[1..])
            .env_clear()
            .envs(self.env_vars)
            .current_dir(self.dir)
            .stdin(stdin)
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap())
            .process_group(0)
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run `{line}`: {error}"));
        Running { line, child, stdout, stderr }
    }
}

/// A started program. Dropping it early kills its process group.
pub struct Running {
    line: String,
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Running {
    /// Waits until `condition` holds, and fails if the program ends first.
    #[track_caller]
    pub fn until(mut self, mut condition: impl FnMut() -> bool) -> Self {
        let mut met = false;
        wait_until(|| {
            let ended = self.has_ended();
            met = condition();
            met || ended
        });
        assert!(met, "the program ended or timed out before the condition held\n{}", self.stop());
        self
    }

    /// Signals the whole process group, as a terminal does on Ctrl-C.
    pub fn signal(mut self, signal: Signal) -> Self {
        self.send(signal);
        self
    }

    /// Waits for the program to exit, and fails if it outlasts the time limit.
    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        let ended = wait_until(|| self.has_ended());
        let outcome = self.stop();
        assert!(ended, "still running after {TIME_LIMIT:?}\n{outcome}");
        outcome
    }

    fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    fn stop(&mut self) -> Outcome {
        self.send(Signal::KILL);
        let status = self.child.wait().unwrap();
        let read = |file: &NamedTempFile| {
            String::from_utf8_lossy(&fs_err::read(file.path()).unwrap()).into_owned()
        };
        Outcome {
            line: self.line.clone(),
            status,
            stdout: read(&self.stdout),
            stderr: read(&self.stderr),
        }
    }

    fn send(&mut self, signal: Signal) {
        if !self.has_ended() {
            // The program may exit between the two calls, so an error here is ignored.
            let _ = kill_process_group(Pid::from_child(&self.child), signal);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.send(Signal::KILL);
        let _ = self.child.wait();
    }
}

/// Polls `condition`, and returns whether it became true within the time limit.
fn wait_until(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > TIME_LIMIT {
            return false;
        }
        thread::sleep(Duration::from_millis(4));
    }
    true
}

/// A finished run. Each check shows the whole run when it fails.
pub struct Outcome {
    line: String,
    /// Its exit status.
    pub status: ExitStatus,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Outcome {
    /// Expects exit code 0.
    #[track_caller]
    pub fn success(self) -> Self {
        self.code(0)
    }

    /// Expects exit code 1, with an error message rather than a crash.
    #[track_caller]
    pub fn failure(self) -> Self {
        assert!(self.stderr.to_lowercase().contains("error"), "expected an error\n{self}");
        self.code(1).stderr_lacks("panicked at")
    }

    /// Expects this exit code.
    #[track_caller]
    pub fn code(self, code: i32) -> Self {
        assert!(self.status.code() == Some(code), "expected exit code {code}\n{self}");
        self
    }

    /// Expects exactly this standard output.
    #[track_caller]
    pub fn stdout_is(self, text: &str) -> Self {
        assert!(self.stdout == text, "expected this stdout:\n{text}\n{self}");
        self
    }

    /// Expects `text` in standard output.
    #[track_caller]
    pub fn stdout_has(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "expected {text:?} in stdout\n{self}");
        self
    }

    /// Expects no `text` in standard output.
    #[track_caller]
    pub fn stdout_lacks(self, text: &str) -> Self {
        assert!(!self.stdout.contains(text), "expected no {text:?} in stdout\n{self}");
        self
    }

    /// Expects exactly this standard error.
    #[track_caller]
    pub fn stderr_is(self, text: &str) -> Self {
        assert!(self.stderr == text, "expected this stderr:\n{text}\n{self}");
        self
    }

    /// Expects `text` in standard error.
    #[track_caller]
    pub fn stderr_has(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "expected {text:?} in stderr\n{self}");
        self
    }

    /// Expects no `text` in standard error.
    #[track_caller]
    pub fn stderr_lacks(self, text: &str) -> Self {
        assert!(!self.stderr.contains(text), "expected no {text:?} in stderr\n{self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { line, status, stdout, stderr } = self;
        write!(f, "$ {line}\n--- {status}\n--- stdout\n{stdout}--- stderr\n{stderr}")
    }
}
