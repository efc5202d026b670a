//! The build frontend of PEP 517 and PEP 660: from a source folder to its metadata or its wheel.
//!
//! Every call blocks, and builds of different folders may run on different threads. This crate
//! knows nothing of resolving, installing or caching: it asks [`Environments`] for somewhere to
//! run, and hands back a wheel in a temporary folder.

mod build;
mod environment;
mod error;
mod folder_lock;
mod hints;
mod hook;
mod product;
mod runner;
mod slot;
mod source;
mod static_metadata;
mod sys;

pub use build::{Build, Settings};
pub use environment::{Environment, Environments, Isolation};
pub use error::{CODES, Error, Failure};
pub use product::{BuiltWheel, Metadata};
pub use source::{Chain, Mode, Source};
pub use static_metadata::{Tree, binding_metadata, static_dependencies, static_metadata};
