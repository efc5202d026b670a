//! Looks up and saves credentials with the `keyring` program, or with the `keyring` module of the
//! target interpreter.

use std::{
    io::{self, Write},
    path::PathBuf,
    process::{Command, Output, Stdio},
    sync::{Mutex, MutexGuard, PoisonError},
};

use pipjet_events::{Event, Events};
use pipjet_metadata::Credentials;
use pipjet_platform::process::Supervision;
use serde::Deserialize;

use crate::{CredentialSources, KeyringProvider};

const BRIDGE: &str = include_str!("keyring_bridge.py");
/// The bridge script's exit status when its interpreter cannot import `keyring`.
const NOT_INSTALLED: i32 = 3;

pub(crate) struct Keyring {
    /// The backends that have not been ruled out, with the preferred one last.
    backends: Mutex<Vec<Backend>>,
    events: Events,
}

enum Backend {
    Module(PathBuf),
    Program(PathBuf),
}

#[derive(Deserialize)]
#[serde(untagged)]
enum KeyringOutput {
    Found { username: Option<String>, password: String },
    Exception { error: String },
}

impl Keyring {
    pub(crate) fn new(sources: CredentialSources<'_>) -> Self {
        let programs = sources.keyring_programs.iter().rev().cloned().map(Backend::Program);
        let module = sources.python.map(|python| Backend::Module(python.into()));
        let backends = match sources.keyring_provider {
            KeyringProvider::Auto if sources.prompt.is_some() => programs.chain(module).collect(),
            KeyringProvider::Auto | KeyringProvider::Disabled => Vec::new(),
            KeyringProvider::Import => module.into_iter().collect(),
            KeyringProvider::Subprocess => programs.collect(),
        };
        Self { backends: Mutex::new(backends), events: sources.events.clone() }
    }

    /// Whether any backend remains that earlier lookups have not ruled out.
    pub(crate) fn is_available(&self) -> bool {
        !self.backends().is_empty()
    }

    pub(crate) fn get(&self, service: &str, user: Option<&str>) -> Option<Credentials> {
        let arguments = ["--mode=creds", "--output=json", "get", service].into_iter().chain(user);
        let output = self.run(&arguments.collect::<Vec<_>>(), "")?;
        let stderr = String::from_utf8_lossy(&output.stderr);
        let parsed = serde_json::from_slice(&output.stdout);
        let problem = match &parsed {
            Ok(KeyringOutput::Found { username, password }) if output.status.success() => {
                let user = username.as_deref().or(user).unwrap_or_default().into();
                return Some(Credentials { user, password: Some(password.clone()) });
            }
            Ok(KeyringOutput::Exception { error }) => error,
            _ if output.status.success() => "its answer is not the expected JSON",
            _ if stderr.contains("unrecognized arguments") => {
                "Keyring util is outdated; must be at least version 25.2.1, please upgrade it"
            }
            _ if stderr.starts_with("Traceback") => stderr.lines().last().unwrap_or_default(),
            _ => return None,
        };
        self.events.warn(format!("Keyring is skipped due to an exception: {problem}"));
        self.backends().clear();
        None
    }

    pub(crate) fn set(&self, service: &str, Credentials { user, password }: &Credentials) {
        self.events.notice("Saving credentials to keyring");
        let input = format!("{}\n", password.as_deref().unwrap_or_default());
        if !self.run(&["set", service, user], &input).is_some_and(|output| output.status.success())
        {
            self.events.warn("Failed to save credentials");
        }
    }

    fn backends(&self) -> MutexGuard<'_, Vec<Backend>> {
        self.backends.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the preferred backend. One that is not installed is removed, and the next is tried.
    fn run(&self, arguments: &[&str], input: &str) -> Option<Output> {
        let mut backends = self.backends();
        loop {
            let backend = backends.last()?;
            self.events.emit(Event::ProgressSuspended);
            let result = backend.run(arguments, input);
            self.events.emit(Event::ProgressResumed);
            match result {
                Ok(output) if output.status.code() != Some(NOT_INSTALLED) => return Some(output),
                _ => backends.pop(),
            };
        }
    }
}

impl Backend {
    fn run(&self, arguments: &[&str], input: &str) -> io::Result<Output> {
        // As in pip, the module's stderr is shown to the user and the program's is captured.
        let (program, prefix, stderr) = match self {
            Self::Module(python) => (python, ["-c", BRIDGE].as_slice(), Stdio::inherit()),
            Self::Program(program) => (program, [].as_slice(), Stdio::piped()),
        };
        let mut command = Command::new(program);
        command
            .args(prefix)
            .args(arguments)
            .env("PYTHONIOENCODING", "utf-8")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(stderr);
        let (mut child, _supervision) = Supervision::spawn(&mut command)?;
        // A write error is ignored: if the program exits without reading, its status reports that.
        child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    }
}
