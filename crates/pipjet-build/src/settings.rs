//! The settings that all builds of one command share.

use std::path::PathBuf;

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::MarkerEnvironment;

/// The settings that all builds of one command share.
#[derive(Debug)]
pub struct BuildSettings {
    /// Which environment builds run in.
    pub isolation: BuildIsolation,
    /// The marker environment in which build requirements are evaluated.
    pub markers: MarkerEnvironment,
    /// The parent of each build's temporary directory.
    pub temp_dir: PathBuf,
    /// The parent of each isolated build environment. It must allow programs to run.
    pub environments_dir: PathBuf,
    /// `--no-clean`: keep the temporary directories.
    pub keep_temp_dirs: bool,
    /// Whether a built wheel's filename is checked against the expected project name and the
    /// wheel's own metadata. Only `--no-verify` turns this off.
    pub verify: bool,
    /// Whether the user sees [`StepOutput`](pipjet_events::Event::StepOutput) events, in which
    /// case an error does not repeat the output.
    pub output_is_shown: bool,
    /// Receives the build steps and their output.
    pub events: Events,
    /// Stops the backend and all its subprocesses.
    pub interrupt: Interrupt,
}

/// Which environment builds run in.
///
/// The `Debug` form is part of the cache key of built wheels, so renaming a variant invalidates
/// them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BuildIsolation {
    /// An environment with only the build requirements.
    #[default]
    Isolated,
    /// `--no-build-isolation`: the target environment.
    Off,
    /// With `--check-build-dependencies` too: the target environment, which must satisfy the build
    /// requirements.
    OffChecked,
}
