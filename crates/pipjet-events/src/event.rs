//! Everything that a run can report while it works.

use std::{
    path::PathBuf,
    sync::atomic::{AtomicU64, Ordering},
};

/// One thing that happened.
///
/// `comes_from` is pip's account of why a requirement is there, such as
/// `requests->-r requirements.txt (line 3)`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the fields are described with their variants")]
pub enum Event {
    /// The run moved on to another phase.
    Phase(Phase),
    /// Indexes other than the default one are in use.
    LookingInIndexes(Vec<String>),
    /// `--find-links` locations are in use.
    LookingInLinks(Vec<String>),
    /// A requirement was dropped because its marker is false here.
    Ignoring { name: String, marker: String },
    /// A remote candidate for `requirement` is being looked at.
    Collecting { requirement: String, comes_from: Option<String> },
    /// A local file or directory is being looked at.
    Processing { path: String, comes_from: Option<String> },
    /// An editable requirement is being looked at.
    Obtaining { requirement: String, comes_from: Option<String> },
    /// The installed `version` in `location` satisfies `requirement`.
    AlreadySatisfied {
        requirement: String,
        comes_from: Option<String>,
        location: PathBuf,
        version: String,
    },
    /// The resolver has given up `tried` versions of `package`, the latest because of `reason`.
    Backtracking { package: String, tried: usize, reason: String },
    /// A file was taken from the cache.
    UsingCached { file: String, size: Option<u64> },
    /// A download began. `resumed_at` bytes were there from an earlier run.
    DownloadStarted { id: TaskId, file: String, size: Option<u64>, resumed_at: u64 },
    /// A download holds `position` bytes in all. A restart moves it back.
    DownloadProgress { id: TaskId, position: u64 },
    /// A download ended, well or not.
    DownloadEnded { id: TaskId },
    /// A step that runs another program began, under pip's title for it, such as
    /// `Building wheel for six (pyproject.toml)`.
    StepStarted { id: TaskId, package: String, title: String },
    /// That program printed a line.
    StepOutput { id: TaskId, line: String },
    /// That step ended.
    StepEnded { id: TaskId, succeeded: bool },
    /// Another program may ask the user something, so nothing must be drawn over its question.
    TerminalLent,
    /// That program has ended.
    TerminalReturned,
    /// These packages are about to be installed, in this order.
    Installing(Vec<String>),
    /// An install is done, with these changes.
    Installed(Vec<Change>),
    /// A dry run would have made these changes.
    WouldInstall(Vec<Change>),
    /// The user asked for this package to be removed.
    Uninstalling { name: String, version: String },
    /// An uninstall is done, with these changes.
    Uninstalled(Vec<Change>),
    /// A dry run would have removed these packages.
    WouldUninstall(Vec<Change>),
    /// A line of ordinary output.
    Notice(String),
    /// A line for `--verbose`.
    Detail(String),
    /// Something that the user should know, without the `WARNING:` prefix.
    Warning(String),
    /// Something that pip prints as `ERROR:` although the run goes on.
    Problem(String),
}

/// The stages of a run, in order. Work for a later one may begin early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Choosing versions.
    Resolving,
    /// Downloading, unpacking and compiling.
    Fetching,
    /// Building wheels from source.
    Building,
    /// Changing the environment.
    Installing,
}

/// What happened to one package.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// The name, as its metadata spells it.
    pub name: String,
    /// The version that was there, if any.
    pub old: Option<String>,
    /// The version that is there now, if any.
    pub new: Option<String>,
    /// The packages that need it. Empty when the user asked for it.
    pub required_by: Vec<String>,
}

/// Ties together the events of one download or step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TaskId(u64);

impl TaskId {
    /// An id that no other task has.
    pub fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}
