//! The context that every kind of input is read with.

use std::path::Path;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_metadata::Link;

use crate::{GlobalOption, InputBudget};

/// Fetches an `http` or `https` URL. It receives the options read so far, since a `--trusted-host`
/// or an index's password applies to the files that are included after it.
pub type FetchFn<'a> = dyn Fn(&Link, &[GlobalOption]) -> Result<Vec<u8>, Diagnostic> + 'a;

/// Reads requirements, with the caller's access to the network and to environment variables.
#[derive(Clone, Copy)]
pub struct RequirementsReader<'a> {
    /// The absolute directory that relative paths start from.
    pub working_dir: &'a Path,
    /// Fetches a remote file.
    pub fetch: &'a FetchFn<'a>,
    /// Looks up an environment variable, for `${NAME}`.
    pub env_var: &'a dyn Fn(&str) -> Option<String>,
    /// Receives warnings.
    pub events: &'a Events,
    /// Counts all that is read.
    pub budget: &'a InputBudget,
}
