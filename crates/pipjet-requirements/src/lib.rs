//! Reads the user's requirements into one list of [`RequirementEntry`]s, from arguments,
//! requirements files, dependency groups, scripts and lock files. It also reads the static metadata
//! of a project's `pyproject.toml`.
//!
//! This crate reads local files. It knows nothing of the network, the process environment, indexes
//! or installed packages: a [`RequirementsReader`] is given closures for the first two, and global
//! options are returned as data for the caller to apply.

mod argument;
mod budget;
mod entry;
mod error;
mod file;
mod global_option;
mod group;
mod inputs;
mod limits;
mod lines;
mod location;
mod parsed;
mod path_or_url;
mod pylock;
mod pyproject;
mod python_repr;
mod reader;
mod script;
mod template;
mod toml_text;
mod typo_hints;

pub use budget::InputBudget;
pub use entry::{LockedFile, RequirementEntry, RequirementKind};
pub use error::{CODES, EntryError, Error, OptionError};
pub use global_option::{FEATURES, GlobalOption};
pub use group::DependencyGroup;
pub use inputs::RequirementInputs;
pub use parsed::{ParsedRequirements, ScriptPython};
pub use pylock::LockEnvironment;
pub use pyproject::{BuildSystem, MetadataOverride, ProjectField, ProjectTable};
pub use reader::{FetchFn, RequirementsReader};
pub use template::TemplateLine;
pub use typo_hints::unknown_name_hint;
