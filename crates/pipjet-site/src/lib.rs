//! Finds the packages installed in an environment as pip does, and the files that belong to each.
//!
//! Reading [`InstalledPackages`] only lists directories; an [`InstalledDist`] opens its metadata
//! files on first use. This crate must not modify an environment, or know about wheels or indexes.

mod dir_mtimes;
mod dist;
mod egg_info;
mod entry_points;
mod error;
mod install_reason;
mod launchers;
mod metadata_dir;
mod packages;
mod path_warning;
mod prefetch;
mod scan;
mod sys_path_dir;
mod uninstall;
mod zipped;

pub use dist::{InstalledDist, MetadataFormat};
pub use entry_points::ScriptEntryPoints;
pub use error::{CODES, Error};
pub use install_reason::InstallReason;
pub use launchers::{InvalidEntryPoint, Launcher, ScriptKind, is_wrapper, launchers};
pub use metadata_dir::{MetadataDir, RecordedFile, labels, recorded_files};
pub use packages::InstalledPackages;
pub use path_warning::path_warning;
pub use prefetch::with_metadata_prefetch;
pub use uninstall::{PthEdit, SummaryDetail, SummarySection, UninstallPathSet};
