//! What each command does, composed from the crates below.
//!
//! ```text
//! Request ─▶ Session ─▶ Resolution ─▶ Plan ─▶ Transaction
//!               │  ▲                   ▲
//!               ▼  │                   │
//!              Supply: index, download, build, unpack, compile
//! ```
//!
//! Each public module is one operation, and each operation is a blocking function. This crate
//! prints nothing, and knows neither clap nor the process environment.

pub mod bundle;
pub mod cache;
pub mod check;
pub mod check_wheels;
pub mod debug;
pub mod download;
pub mod explain;
pub mod freeze;
pub mod hash;
pub mod inspect;
pub mod install;
pub mod list;
pub mod lock;
pub mod project;
pub mod provide;
pub mod releases;
pub mod search;
pub mod show;
pub mod sync;
pub mod uninstall;
pub mod verify;
pub mod wheel;

mod context;
mod error;
mod input;
mod inventory;
mod listing;
mod metadata_json;
mod request;
mod rules;
mod saving;
mod session;
mod solve;
mod supply;
mod tasks;

pub use context::{Context, Prompter, PublicIndex, Safeguards};
pub use error::{CODES, conflicting_options};
pub use listing::Listing;
pub use pipjet_build::BuildIsolation;
pub use pipjet_index::{IndexPin, IndexStrategy};
pub use request::{Building, Request, Scope, Search};

/// The release of pip whose behaviour is matched. Reports give it, since their readers check it.
pub const PIP_VERSION: &str = "26.3.1";

/// Operations join many crates, so their errors are already in the one shape.
type Result<T> = std::result::Result<T, pipjet_diagnostics::Diagnostic>;
