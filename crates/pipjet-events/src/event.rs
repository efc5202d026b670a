//! The events that a command reports while it runs.

use std::{
    path::PathBuf,
    sync::atomic::{AtomicU64, Ordering},
};

/// A progress event or a message for the user.
///
/// `comes_from` is pip's chain of dependents that led to a requirement, such as `requests->-r
/// requirements.txt (line 3)`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the fields are described with their variants")]
pub enum Event {
    /// The run moved on to another phase.
    Phase(Phase),
    /// Indexes other than the default one are in use.
    LookingInIndexes(Vec<String>),
    /// `--find-links` locations are in use.
    LookingInLinks(Vec<String>),
    /// A requirement was skipped because its environment marker is false.
    Ignoring { name: String, marker: String },
    /// The resolver is collecting a remote candidate for `requirement`.
    Collecting { requirement: String, comes_from: Option<String> },
    /// The resolver is reading a local archive or source tree.
    Processing { path: String, comes_from: Option<String> },
    /// The resolver is reading an editable requirement.
    Obtaining { requirement: String, comes_from: Option<String> },
    /// The installed `version` in `location` satisfies `requirement`.
    AlreadySatisfied {
        requirement: String,
        comes_from: Option<String>,
        location: PathBuf,
        version: String,
    },
    /// The resolver has rejected `tried` versions of `package`, the latest because of `reason`.
    Backtracking { package: String, tried: usize, reason: String },
    /// The resolver has rejected candidates of `package` `count` times, at which pip tells the user
    /// that it is backtracking.
    RepeatedRejection { package: String, count: usize, reason: String },
    /// A request failed because of `reason`, and will be sent again. `pip_warning` is pip's text.
    Retrying { reason: String, pip_warning: String },
    /// A file was taken from the cache.
    UsingCached { file: String, size: Option<u64> },
    /// A download started. An earlier run had already saved its first `resumed_at` bytes.
    DownloadStarted { id: TaskId, file: String, size: Option<u64>, resumed_at: u64 },
    /// A download has reached byte `position`. The position decreases if the download restarts.
    DownloadProgress { id: TaskId, position: u64 },
    /// A download finished or failed.
    DownloadEnded { id: TaskId },
    /// A subprocess started. `title` is pip's description of the step, such as `Building wheel for
    /// six (pyproject.toml)`.
    StepStarted { id: TaskId, package: String, title: String },
    /// A step's subprocess printed a line.
    StepOutput { id: TaskId, line: String },
    /// A step's subprocess exited.
    StepEnded { id: TaskId, succeeded: bool },
    /// A build backend called `warnings.warn`. The text is in the format of Python's warnings.
    BackendWarning(String),
    /// A wheel was built for `package`, and is now at `path`.
    WheelCreated { package: String, path: PathBuf, size: u64, sha256: String },
    /// A subprocess may prompt on the terminal, so progress bars must be hidden until
    /// [`Event::ProgressResumed`].
    ProgressSuspended,
    /// The subprocess that needed the terminal has exited.
    ProgressResumed,
    /// These packages are about to be installed, in this order.
    Installing(Vec<String>),
    /// The package that was installed as `old_name` and `old_version` was removed to make way for
    /// the requirement `name`. `details` are lines for `--verbose`.
    Replaced { name: String, old_name: String, old_version: String, details: Vec<String> },
    /// An install is done, with these changes.
    Installed(Vec<PackageChange>),
    /// A dry run would have made these changes.
    WouldInstall(Vec<PackageChange>),
    /// This package is about to be uninstalled.
    Uninstalling { name: String, version: String },
    /// An uninstall is done, with these changes.
    Uninstalled(Vec<PackageChange>),
    /// A dry run would have removed these packages.
    WouldUninstall(Vec<PackageChange>),
    /// A line of ordinary output.
    Notice(String),
    /// A line for `--verbose`.
    Detail(String),
    /// A warning, without the `WARNING:` prefix.
    Warning(String),
    /// A message that pip prints as `ERROR:` although the command continues.
    NonFatalError(String),
}

/// The phases of a command, in order. They overlap: work for a later phase may start early.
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

/// The installation, removal or replacement of one package.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PackageChange {
    /// The name, as its metadata spells it.
    pub name: String,
    /// The previously installed version, if any.
    pub old: Option<String>,
    /// The newly installed version, if any.
    pub new: Option<String>,
    /// The packages that depend on it. Empty if the user requested it directly.
    pub required_by: Vec<String>,
}

/// Identifies the download or step that an event belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TaskId(u64);

impl TaskId {
    /// An id that no other task has.
    pub fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}
