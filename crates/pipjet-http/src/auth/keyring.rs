//! The user's keyring, reached through its program or through the target interpreter.

use std::{
    io::{self, Write},
    path::PathBuf,
    process::{Command, Output, Stdio},
    str::FromStr,
    sync::Mutex,
};

use pipjet_events::{Event, Events};
use pipjet_metadata::Credentials;
use serde::Deserialize;

use crate::{HttpSettings, gate::lock};

const BRIDGE: &str = include_str!("keyring_bridge.py");
/// The bridge's exit status when its Python has no `keyring`.
const NOT_INSTALLED: i32 = 3;

/// `--keyring-provider`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyringProvider {
    /// `Import`, else `Subprocess`, but neither under `--no-input`: a keyring may prompt.
    Auto,
    /// No keyring.
    Disabled,
    /// The `keyring` module of the target interpreter.
    Import,
    /// The `keyring` program.
    Subprocess,
}

impl FromStr for KeyringProvider {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "auto" => Ok(Self::Auto),
            "disabled" => Ok(Self::Disabled),
            "import" => Ok(Self::Import),
            "subprocess" => Ok(Self::Subprocess),
            _ => Err("choose from 'auto', 'disabled', 'import', 'subprocess'"),
        }
    }
}

pub(super) struct Keyring {
    /// The ways still worth trying, with the best last.
    backends: Mutex<Vec<Backend>>,
    events: Events,
}

enum Backend {
    Module(PathBuf),
    Program(PathBuf),
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Reply {
    Stored { username: Option<String>, password: String },
    Raised { error: String },
}

impl Keyring {
    pub(super) fn new(settings: &HttpSettings, events: &Events) -> Self {
        let program = Backend::Program(settings.keyring_program.clone());
        let module = settings.python.clone().map(Backend::Module);
        let backends = match settings.keyring {
            KeyringProvider::Auto if settings.prompt.is_some() => {
                [program].into_iter().chain(module).collect()
            }
            KeyringProvider::Auto | KeyringProvider::Disabled => Vec::new(),
            KeyringProvider::Import => module.into_iter().collect(),
            KeyringProvider::Subprocess => vec![program],
        };
        Self { backends: Mutex::new(backends), events: events.clone() }
    }

    /// Whether any way to a keyring is left, after the look-ups so far.
    pub(super) fn is_present(&self) -> bool {
        !lock(&self.backends).is_empty()
    }

    pub(super) fn get(&self, service: &str, user: Option<&str>) -> Option<Credentials> {
        let arguments = ["--mode=creds", "--output=json", "get", service].into_iter().chain(user);
        let output = self.run(&arguments.collect::<Vec<_>>(), "")?;
        let errors = String::from_utf8_lossy(&output.stderr);
        let reply = serde_json::from_slice(&output.stdout);
        let problem = match &reply {
            Ok(Reply::Stored { username, password }) if output.status.success() => {
                let user = username.as_deref().or(user).unwrap_or_default().into();
                return Some(Credentials { user, password: Some(password.clone()) });
            }
            Ok(Reply::Raised { error }) => error,
            _ if output.status.success() => "its answer is not the expected JSON",
            _ if errors.contains("unrecognized arguments") => {
                "Keyring util is outdated; must be at least version 25.2.1, please upgrade it"
            }
            _ if errors.starts_with("Traceback") => errors.lines().last().unwrap_or_default(),
            _ => return None,
        };
        self.events.warn(format!("Keyring is skipped due to an exception: {problem}"));
        lock(&self.backends).clear();
        None
    }

    pub(super) fn set(&self, service: &str, Credentials { user, password }: &Credentials) {
        self.events.notice("Saving credentials to keyring");
        let input = format!("{}\n", password.as_deref().unwrap_or_default());
        if !self.run(&["set", service, user], &input).is_some_and(|done| done.status.success()) {
            self.events.warn("Failed to save credentials");
        }
    }

    /// Runs the best backend that exists, and forgets those that do not.
    fn run(&self, arguments: &[&str], input: &str) -> Option<Output> {
        let mut backends = lock(&self.backends);
        loop {
            let backend = backends.last()?;
            self.events.emit(Event::ProgressSuspended);
            let outcome = backend.run(arguments, input);
            self.events.emit(Event::ProgressResumed);
            match outcome {
                Ok(output) if output.status.code() != Some(NOT_INSTALLED) => return Some(output),
                _ => backends.pop(),
            };
        }
    }
}

impl Backend {
    fn run(&self, arguments: &[&str], input: &str) -> io::Result<Output> {
        // As in pip, the user sees what a module prints, but not what the program does.
        let (program, prefix, errors) = match self {
            Self::Module(python) => (python, ["-c", BRIDGE].as_slice(), Stdio::inherit()),
            Self::Program(program) => (program, [].as_slice(), Stdio::piped()),
        };
        let mut child = Command::new(program)
            .args(prefix)
            .args(arguments)
            .env("PYTHONIOENCODING", "utf-8")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(errors)
            .spawn()?;
        // A program that exits without reading says so by its status.
        child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    }
}
