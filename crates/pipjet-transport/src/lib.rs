//! Sends one HTTP request to any server that pip can talk to, with as much concurrency as that
//! server and the limit on open files allow.
//!
//! Start from [`Transport`]. This crate must not know about redirects, credentials for a server,
//! caching, `--retries` or what a body means.

mod connect;
mod error;
mod http1;
mod http2;
mod mutex;
mod overload;
mod pool;
mod request;
mod response;
mod route;
mod stream;
mod tls;
mod transport;

pub use error::Error;
pub use pool::max_sockets;
pub use request::{Request, RequestClass};
pub use response::Response;
pub use route::{Proxy, Verification};
pub use tls::{RootCerts, TlsSettings};
pub use transport::{Transport, TransportSettings};
