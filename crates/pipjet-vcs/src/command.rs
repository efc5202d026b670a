//! Runs a version control program, with support for interrupts and with credentials redacted.

use std::{
    ffi::OsStr,
    fs::File,
    io::{self, Read, Seek},
    path::Path,
    process::{Child, Command, ExitStatus, Stdio},
    thread,
    time::{Duration, Instant},
};

use pipjet_events::{Event, Interrupt};
use pipjet_metadata::{Link, Vcs, redact};
use pipjet_platform::process::{Supervision, terminate_with_descendants};

use crate::{Error, VcsClient, VcsPrompts};

/// A builder for one invocation of a version control program.
pub(crate) struct VcsCommand<'a> {
    client: &'a VcsClient,
    vcs: Vcs,
    command: Command,
    password: Option<String>,
    is_remote: bool,
}

impl<'a> VcsCommand<'a> {
    pub(crate) fn new(client: &'a VcsClient, vcs: Vcs) -> Self {
        let mut command = Command::new(vcs.name());
        if client.prompts == VcsPrompts::Disabled {
            // Stop ssh from prompting, without overriding the user's own ssh command.
            command.env("SSH_ASKPASS", "false").env("SSH_ASKPASS_REQUIRE", "force");
        }
        Self { client, vcs, command, password: None, is_remote: false }
    }

    pub(crate) fn args(mut self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    /// Ends the options, and adds `url`.
    pub(crate) fn url(self, url: &Link) -> Self {
        self.redacting(url).args(["--", url.expose()])
    }

    /// Redacts the password of `url` wherever it appears in messages.
    pub(crate) fn redacting(mut self, url: &Link) -> Self {
        self.password = url.credentials().and_then(|it| it.password).filter(|it| !it.is_empty());
        self.is_remote = !url.is_file();
        self
    }

    pub(crate) fn current_dir(mut self, dir: &Path) -> Self {
        self.command.current_dir(dir);
        self
    }

    /// Sets an environment variable, or removes it if `value` is `None`.
    pub(crate) fn env_var(mut self, name: &str, value: Option<&str>) -> Self {
        match value {
            Some(value) => self.command.env(name, value),
            None => self.command.env_remove(name),
        };
        self
    }

    pub(crate) fn run(self) -> Result<(), Error> {
        self.output().map(drop)
    }

    /// Returns the command's output, or `None` if it exits with an error, as queries do when there
    /// is no result.
    pub(crate) fn try_output(self) -> Result<Option<String>, Error> {
        none_if_failed(self.output())
    }

    /// Runs the command, and returns its trimmed standard output.
    pub(crate) fn output(mut self) -> Result<String, Error> {
        self.client.interrupt.check()?;
        let words = self.command.get_args().map(OsStr::to_string_lossy).collect::<Vec<_>>();
        let shown = self.redact_secrets(&format!("{} {}", self.vcs.name(), words.join(" ")));
        self.client.events.detail(format!("Running command {shown}"));
        // Capture output in files, because a credential daemon or an ssh control master would keep
        // a pipe open.
        let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
        self.command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
        let status = self.status()?;
        if status.success() {
            return Ok(read_trimmed(stdout)?);
        }
        Err(Error::CommandFailed {
            command: shown,
            status,
            output: self.redact_secrets(&read_trimmed(stderr)?),
        })
    }

    /// Runs the command. Progress bars are suspended if it may prompt for a password or a host key.
    fn status(&mut self) -> Result<ExitStatus, Error> {
        let VcsClient { prompts, events, interrupt, .. } = self.client;
        let may_prompt = self.is_remote && *prompts == VcsPrompts::Allowed;
        if may_prompt {
            events.emit(Event::ProgressSuspended);
        }
        let status = Supervision::spawn(&mut self.command)
            .map_err(|source| Error::ProgramNotFound { vcs: self.vcs, source })
            .and_then(|(child, _supervision)| wait(child, interrupt));
        if may_prompt {
            events.emit(Event::ProgressResumed);
        }
        status
    }

    fn redact_secrets(&self, text: &str) -> String {
        let text = redact(text);
        self.password.as_ref().map_or_else(|| text.to_string(), |it| text.replace(it, "****"))
    }
}

/// Converts a non-zero exit into `None`. Other errors, such as a missing program, are kept.
pub(crate) fn none_if_failed<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(Error::CommandFailed { .. }) => Ok(None),
        other => other.map(Some),
    }
}

fn wait(mut child: Child, interrupt: &Interrupt) -> Result<ExitStatus, Error> {
    let start = Instant::now();
    loop {
        let status = child.try_wait()?;
        if interrupt.check().is_err() {
            if status.is_none() {
                terminate_with_descendants(&mut child);
            }
            return Err(Error::Interrupted);
        }
        if let Some(status) = status {
            return Ok(status);
        }
        // Most commands take a few milliseconds, so the polling interval starts short and grows.
        thread::sleep(
            (start.elapsed() / 10).clamp(Duration::from_micros(200), Interrupt::POLL_INTERVAL),
        );
    }
}

fn read_trimmed(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).trim().to_owned())
}
