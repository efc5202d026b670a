//! Source trees from git, Mercurial, Subversion and Bazaar, got by running those programs, so that
//! the user's keys, credential helpers and settings all apply.
//!
//! Every call blocks. This crate knows nothing of building, or of what a checkout holds.

mod bazaar;
mod client;
mod editable;
mod error;
mod freeze;
mod git;
mod mercurial;
mod program;
mod repository;
mod subversion;

pub use client::{Checkout, Client, Prompts};
pub use editable::{ExistsAction, Question};
pub use error::{CODES, Error};
pub use freeze::FrozenEditable;
pub use git::Pin;
pub use repository::Repository;
