//! What each command does. Each public module is one command, as a blocking function.
//!
//! Start reading at [`install`], which shows every stage:
//!
//! ```text
//! RequirementsSpec ─▶ Resolution ─▶ InstallPlan ─▶ [PreparedWheel] ─▶ StagedTransaction
//!                                        └─▶ InstallReport
//! ```
//!
//! This crate only puts the stages together. It prints nothing, and knows neither clap nor the
//! process environment.

pub mod add;
pub mod bundle;
pub mod check;
pub mod check_wheels;
pub mod debug;
pub mod download;
pub mod freeze;
pub mod hash;
pub mod history;
pub mod index;
pub mod init;
pub mod inspect;
pub mod install;
pub mod list;
pub mod lock;
pub mod provide;
pub mod remove;
pub mod search;
pub mod show;
pub mod sync;
pub mod tree;
pub mod undo;
pub mod uninstall;
pub mod verify;
pub mod wheel;
pub mod why;

mod error;
mod installed;
mod session;

pub use error::CODES;
pub use installed::InstalledFilter;
