//! The build frontend of PEP 517 and PEP 660: from a source directory to its metadata or its wheel.
//!
//! Every call blocks, and builds of different directories may run on different threads. This crate
//! knows nothing of resolving, installing or caching: it asks [`Environments`] for somewhere to
//! run, and hands back a wheel in a temporary directory.

mod build;
mod dir_lock;
mod environment;
mod error;
mod hints;
mod hook;
mod hook_process;
mod product;
mod runner;
mod slot;
mod source;
mod static_metadata;

pub use build::{Build, Settings};
pub use environment::{Environment, Environments, Isolation};
pub use error::{CODES, Error, Failure};
pub use product::{BuiltWheel, Metadata};
pub use source::{Chain, Mode, Source};
pub use static_metadata::{Tree, binding_metadata, static_dependencies, static_metadata};
