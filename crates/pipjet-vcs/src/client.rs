//! The settings that every version control command runs with.

use std::{path::PathBuf, sync::Mutex};

use pipjet_events::{Events, Interrupt};

/// Held during a checkout that may prompt for a password, so that two never prompt at once.
pub(crate) static PROMPT_LOCK: Mutex<()> = Mutex::new(());

/// Runs the version control programs. It may be used from several threads at once.
#[derive(Clone, Debug, Default)]
pub struct VcsClient {
    /// The root of pipjet's cache. Git repositories are kept in a subdirectory of it.
    pub cache_dir: Option<PathBuf>,
    /// Whether the programs may prompt for passwords.
    pub prompts: VcsPrompts,
    /// Disables partial clones. It is set by `PIP_NO_PARTIAL_CLONE_FOR_BROKEN_GIT_SERVER`.
    pub full_clones: bool,
    /// Receives pip's messages about what is being cloned.
    pub events: Events,
    /// Stops a running program and its subprocesses.
    pub interrupt: Interrupt,
}

/// Whether a version control program may prompt on the terminal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum VcsPrompts {
    /// Prompts are allowed.
    Allowed,
    /// `--no-input`: a command that would prompt fails instead.
    #[default]
    Disabled,
}
