//! Checks out source trees from git, Mercurial, Subversion and Bazaar. It runs those programs, so
//! the user's keys, credential helpers and settings all apply.
//!
//! Every call blocks. This crate knows nothing of building, or of what a checkout holds.

mod bazaar;
mod checkout;
mod client;
mod command;
mod editable;
mod error;
mod freeze;
mod git;
mod mercurial;
mod repository;
mod revision;
mod subversion;
mod version_control;

pub use checkout::Checkout;
pub use client::{VcsClient, VcsPrompts};
pub use editable::{ExistsAction, ExistsPrompt};
pub use error::{CODES, Error};
pub use freeze::FrozenEditable;
pub use git::GIT_CACHE_DIR;
pub use repository::Repository;
pub use revision::ResolvedRevision;
