//! Finds the credentials for a URL: in URLs, netrc or the keyring, or by prompting the user.
//!
//! Start from [`CredentialStore`]. This crate must not know how requests are sent, and never offers
//! the credentials of one origin for another.

mod challenge;
mod keyring;
mod netrc;
mod sources;
mod store;

pub use challenge::Challenge;
pub use sources::{CredentialPrompt, CredentialSources, KeyringProvider};
pub use store::CredentialStore;
