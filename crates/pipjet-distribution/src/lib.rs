//! Turns a [`Dist`] into its metadata, its archive, or a wheel that is ready to install.
//!
//! ```text
//! Dist ─▶ Archive ───────────────────────────▶ PreparedWheel
//!           │  └─▶ SourceTree ─▶ BuiltWheel ─────────▲
//!           ▼          ▼
//!           DistMetadata
//! ```
//!
//! The [`DistributionDatabase`] runs each step once per distribution, as a task that starts the
//! steps before it. So asking early for the last step overlaps downloading, building, unpacking and
//! compiling with resolving.
//!
//! This crate does not choose versions, and does not change the target environment. Build
//! environments need both, so they come through the [`BuildContext`] trait.

mod archive;
mod build_keys;
mod builder;
mod database;
mod dist;
mod error;
mod fetcher;
mod lazy_store;
mod metadata;
mod options;
mod source_tree;
mod unpacker;

pub use archive::{Archive, hash_file};
pub use build_keys::BuildRequirementInputs;
pub use builder::BuiltWheel;
pub use database::{BuildContext, DistributionDatabase, PreparedWheel};
pub use dist::{BuildNesting, Dist, DistKind};
pub use error::{
    CODES, HASH_MISMATCH, HASH_MISMATCH_HEADING, INCOMPATIBLE_WHEEL, INVALID_METADATA,
    hash_comparison,
};
pub use metadata::DistMetadata;
pub use options::{BuildOptions, BuildPolicy, Bytecode, DatabaseOptions, FetchOptions, Output};
pub use source_tree::SourceTree;
