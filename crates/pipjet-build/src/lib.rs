//! The build frontend of PEP 517 and PEP 660, which gets the metadata or a wheel from a source
//! tree.
//!
//! Every call blocks, and different source trees may be built on different threads. This crate
//! knows nothing of resolving, installing or caching: it gets build environments from a
//! [`BuildEnvironmentProvider`], and returns a wheel in a temporary directory.

mod backend;
mod build;
mod concurrency;
mod dir_lock;
mod environment;
mod error;
mod hints;
mod hook;
mod hook_output;
mod hook_process;
mod request;
mod settings;
mod stack;
mod static_metadata;

pub use build::SourceBuild;
pub use environment::{BuildEnvironment, BuildEnvironmentProvider, Versions};
pub use error::{CODES, Error, HookFailure};
pub use hook::BuildKind;
pub use hook_output::{BuiltMetadata, BuiltWheel};
pub use request::BuildRequest;
pub use settings::{BuildIsolation, BuildSettings};
pub use stack::{BuildCycle, BuildStack};
pub use static_metadata::{
    SourceTreeKind, declared_metadata, has_metadata_hook, static_dependencies, static_metadata,
    static_pkg_info,
};
