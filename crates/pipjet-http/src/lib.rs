//! Talks HTTP as pip does, only in parallel: trust, proxies, credentials, redirects, retries,
//! caching and downloads that resume.
//!
//! Start from [`Client`]. It moves bytes, and knows nothing of indexes, wheels or what a body
//! means. Secrets go to their own origin only, and never into an error, an event or a file.

mod auth;
mod cache;
mod client;
mod cookies;
mod disk;
mod document;
mod download;
mod error;
mod exchange;
mod gate;
mod headers;
mod interest;
mod proxy;
mod range;
mod retry;
mod reuse;
mod settings;
mod tls;
mod transport;

pub use auth::{CredentialPrompt, CredentialStore, KeyringProvider};
pub use cache::{Cacheable, Freshness};
pub use client::Client;
pub use cookies::CookieJar;
pub use document::Document;
pub use download::{DownloadRequest, DownloadedFile, ResumePolicy};
pub use error::*;
pub use headers::Validators;
pub use interest::TaskPriority;
pub use proxy::Proxies;
pub use range::{ByteRange, PartialContent};
pub use settings::{HttpSettings, InvalidTrustedHost, RootCerts, TrustedHost};
