//! Running one of the programs, interruptibly and without showing secrets.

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
use pipjet_platform::process::terminate_with_descendants;

use crate::{Client, Error, Prompts};

/// A command that is being put together.
pub(crate) struct Program<'a> {
    client: &'a Client,
    vcs: Vcs,
    command: Command,
    password: Option<String>,
    is_remote: bool,
}

impl<'a> Program<'a> {
    pub(crate) fn new(client: &'a Client, vcs: Vcs) -> Self {
        let mut command = Command::new(vcs.name());
        if client.prompts == Prompts::Refused {
            // This keeps ssh off the terminal without replacing the user's own ssh command.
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
        self.hiding(url).args(["--", url.expose()])
    }

    /// Keeps the password of `url` out of messages, wherever it turns up.
    pub(crate) fn hiding(mut self, url: &Link) -> Self {
        self.password = url.credentials().and_then(|it| it.password).filter(|it| !it.is_empty());
        self.is_remote = !url.is_file();
        self
    }

    pub(crate) fn within(mut self, dir: &Path) -> Self {
        self.command.current_dir(dir);
        self
    }

    /// Sets a variable, or with `None` takes it away.
    pub(crate) fn variable(mut self, name: &str, value: Option<&str>) -> Self {
        match value {
            Some(value) => self.command.env(name, value),
            None => self.command.env_remove(name),
        };
        self
    }

    pub(crate) fn run(self) -> Result<(), Error> {
        self.output().map(drop)
    }

    /// What it prints, or `None` if it fails, for commands that answer "no" that way.
    pub(crate) fn answer(self) -> Result<Option<String>, Error> {
        unless_failed(self.output())
    }

    /// What it prints, trimmed.
    pub(crate) fn output(mut self) -> Result<String, Error> {
        self.client.interrupt.check()?;
        let words = self.command.get_args().map(OsStr::to_string_lossy).collect::<Vec<_>>();
        let shown = self.hide(&format!("{} {}", self.vcs.name(), words.join(" ")));
        self.client.events.detail(format!("Running command {shown}"));
        // Files rather than pipes: a credential daemon or an ssh master would hold a pipe open.
        let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
        self.command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
        let status = self.status()?;
        if status.success() {
            return Ok(text_of(stdout)?);
        }
        Err(Error::Failed { command: shown, status, output: self.hide(&text_of(stderr)?) })
    }

    /// Runs it, with the terminal to itself if it may ask for a password or about a host's key.
    fn status(&mut self) -> Result<ExitStatus, Error> {
        let Client { prompts, events, interrupt, .. } = self.client;
        let may_ask = self.is_remote && *prompts == Prompts::Allowed;
        if may_ask {
            events.emit(Event::ProgressSuspended);
        }
        let child =
            self.command.spawn().map_err(|source| Error::NoProgram { vcs: self.vcs, source });
        let status = child.and_then(|child| wait(child, interrupt));
        if may_ask {
            events.emit(Event::ProgressResumed);
        }
        status
    }

    fn hide(&self, text: &str) -> String {
        let text = redact(text);
        self.password.as_ref().map_or_else(|| text.to_string(), |it| text.replace(it, "****"))
    }
}

/// Turns the failure of a program that did run into `None`.
pub(crate) fn unless_failed<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(Error::Failed { .. }) => Ok(None),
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
        // Most commands take a few milliseconds, so the naps start short.
        thread::sleep(
            (start.elapsed() / 10).clamp(Duration::from_micros(200), Interrupt::POLL_INTERVAL),
        );
    }
}

fn text_of(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).trim().to_owned())
}
