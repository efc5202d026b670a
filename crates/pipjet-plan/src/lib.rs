//! Decides what to change in an environment.
//!
//! ```text
//! InstallTarget + InstalledPackages ─▶ Resolution ─▶ InstallPlan
//! ```
//!
//! [`resolve_target`] chooses what the resolver is told about the installed packages, and an
//! [`InstallPlan`] is the difference between them and the resolution.
//!
//! This crate takes no lock and changes no environment.

mod destination;
mod error;
mod options;
mod plan;
mod removal;
mod repair;
mod strategy;
mod target;
mod user_requirements;

pub use destination::destination;
pub use error::{CODES, SYNC_REFUSED};
pub use options::{InstallOptions, InstalledStrategy, Modifications, ReasonPolicy, Reinstall};
pub use plan::{InstallPlan, PlannedInstall};
pub use removal::{may_be_orphan, orphans, report_breakage};
pub use repair::RepairPlan;
pub use strategy::resolve_target;
pub use target::InstallTarget;
