//! Reports on installed packages: lists, details, dependency trees and file integrity.
//!
//! This crate only reads. It takes no lock, recovers no transaction and uses no network.

mod check;
mod error;
mod explain;
mod external_managers;
mod freeze;
mod graph;
mod inspect;
mod list;
mod metadata_json;
mod package_fields;
mod show;
mod verify;

pub use check::{CheckReport, check};
pub use error::CODES;
pub use explain::{DependencyChains, DependencyTree, TreeDirection, TreeOptions, TreeStyle};
pub use external_managers::{ExternalManagers, is_installer};
pub use freeze::{FreezeOptions, freeze};
pub use graph::{ActiveExtras, Dependency, Extras, InstalledGraph, InstalledNode};
pub use inspect::inspect_report;
pub use list::{ListFilter, ListFormat, ListRow, NewerRelease, format_list};
pub use metadata_json::{direct_url_json, metadata_json};
pub use package_fields::{installed_and_latest, normalized_version};
pub use show::{ShowOptions, show};
pub use verify::{DamagedFile, FileDamage, PackageIntegrity, VerifyReport, verify_packages};
