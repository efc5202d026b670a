//! What the user asked for: arguments, requirements files, dependency groups, scripts and lock
//! files, read into one list of [`Entry`]s; and what a project's `pyproject.toml` declares.
//!
//! This crate reads local files. It knows nothing of the network, the process environment,
//! indexes or what is installed: a [`Reader`] is handed closures for the first two, and global
//! options come back as data for the caller to apply.

mod argument;
mod entry;
mod error;
mod file;
mod group;
mod location;
mod pylock;
mod pyproject;
mod reader;
mod script;
mod slips;
mod template;
mod toml_text;

pub use entry::{LockedFile, RequirementEntry, RequirementKind};
pub use error::{CODES, EntryError, Error};
pub use file::{FEATURES, GlobalOption, OptionError};
pub use group::DependencyGroup;
pub use pylock::LockEnvironment;
pub use pyproject::{BuildSystem, ProjectField, ProjectTable};
pub use reader::{FetchFn, ParsedRequirements, RequirementInputs, RequirementsReader};
pub use script::ScriptPython;
pub use slips::unknown_name_hint;
pub use template::TemplateLine;
