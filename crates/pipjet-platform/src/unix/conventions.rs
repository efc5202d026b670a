//! The names of standard files and directories on Unix.

/// The directory of a virtual environment that holds its executables.
pub const VENV_SCRIPTS_DIR: &str = "bin";
/// The names under which to look for Python on `PATH`, most preferred first.
pub const PYTHON_NAMES: [&str; 2] = ["python3", "python"];
/// The byte that separates the directories in `PATH`.
pub const SEARCH_PATH_SEPARATOR: u8 = b':';
/// The value to assume for `PATH` when it is not set.
pub const DEFAULT_SEARCH_PATH: &str = "/usr/bin:/bin";
/// The file that is always empty.
pub const NULL_DEVICE: &str = "/dev/null";
/// The system's temporary directories, in the order in which Python's `tempfile` tries them.
pub const TEMP_DIRS: &[&str] = &["/tmp", "/var/tmp", "/usr/tmp"];
/// Whether this is macOS, where pip keeps its configuration and cache under `Library`.
pub const IS_MACOS: bool = cfg!(target_os = "macos");
