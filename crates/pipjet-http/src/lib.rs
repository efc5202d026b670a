//! A concurrent HTTP client that behaves like pip's: TLS trust, proxies, credentials, redirects,
//! retries, caching and resumable downloads.
//!
//! Start from [`Client`]. This crate must not know about index formats, wheel contents or what a
//! body means. Credentials are sent only to their own origin, and never appear in an error, an
//! event or a file.

mod body;
mod cache;
mod cache_policy;
mod client;
mod content_encoding;
mod cookies;
mod document;
mod download;
mod error;
mod exchange;
mod gzip;
mod headers;
mod host_limiter;
mod mutex;
mod priority;
mod proxy;
mod range;
mod runtime;
mod session;
mod settings;
mod temp_file;
mod transport;
mod urls;

pub use cache::{Cacheable, Freshness};
pub use cache_policy::{CachePolicy, Revalidation};
pub use client::Client;
pub use cookies::CookieJar;
pub use document::{Document, MAX_DOCUMENT_BYTES, MAX_PAGE_BYTES};
pub use download::{DownloadObserver, DownloadRequest, DownloadedFile, GrowingFile, ResumePolicy};
pub use error::*;
pub use headers::Validators;
pub use pipjet_auth::{CredentialPrompt, CredentialStore, KeyringProvider};
pub use pipjet_scheduler::PendingUnpack;
pub use pipjet_transport::RootCerts;
pub use priority::TaskPriority;
pub use proxy::Proxies;
pub use range::{ByteRange, PartialContent};
pub use settings::{HttpSettings, InvalidTrustedHost, TrustedHost};
