//! Carries out a plan, and reports it in pip's words.
//!
//! ```text
//! InstallPlan ─▶ [PreparedWheel] ─▶ StagedTransaction ─▶ commit
//!      └─▶ InstallReport
//! ```
//!
//! The same steps fill the temporary environments of builds. This crate also writes the other
//! outputs of a resolution: a directory of archives, or a bundle.
//!
//! It makes no choice of versions or packages, and knows nothing of how files are linked or
//! renamed.

mod build_environments;
mod bundle;
mod changes;
mod locks;
mod output_dir;
mod post_install_warnings;
mod pycache_prefix;
mod report;
mod stale_wheels;
mod transaction;
mod uninstall;

pub use build_environments::BuildEnvironments;
pub use bundle::{BundleWriter, SdistPolicy};
pub use changes::{report_dry_run, report_would_uninstall};
pub use locks::TargetLocks;
pub use output_dir::OutputDir;
pub use post_install_warnings::with_conflict_metadata;
pub use report::InstallReport;
pub use transaction::StagedTransaction;
pub use uninstall::{Confirm, plan_removals, remove, report_skipped_paths};
