//! The cache that makes installs fast: each wheel is unpacked and compiled once per machine.
//!
//! A [`Store`] holds [`StoredWheel`]s by the SHA-256 of their archive. Each has a [`StoredTree`] of
//! files, and one more per kind of bytecode, whose manifest says all that is needed to link it
//! and write RECORD. Beside them lie raw archives, aliases and metadata. This crate knows nothing
//! of indexes, the network or environments.
//!
//! ```text
//! store-v1/
//!   lock                     shared by every user; prune and purge take it alone
//!   added, total             the sizes of recent additions, and of the whole, for the size cap
//!   wheels/SHA256/           manifest, files/, and pyc-KIND/ with a manifest and files/ of its own
//!   archives/SHA256/NAME     archives as they were served or built
//!   aliases/KEY-HASH         the SHA-256 and file name that a key stands for
//!   metadata/KEY-HASH        METADATA files
//!   partial/                 downloads that a later run may resume
//!   scratch/run-RANDOM/      work in progress, locked by the process that owns it
//! ```
//!
//! Everything is published by rename and checked when it is read. Nothing is synced to disk.

mod archives;
mod bytecode;
mod cap;
mod error;
mod keyed;
mod lock;
mod permits;
mod pipeline;
mod scratch;
mod sealed;
mod store;
mod tree;
mod unpack;
mod upkeep;
mod wheel;
mod writer;

pub use archives::StoredArchive;
pub use cap::{DEFAULT_MAX_SIZE, TrimOutcome};
pub use error::{CACHE_DAMAGED, CODES, Error};
pub use keyed::ArchiveAlias;
pub use scratch::StoreTempDir;
pub use store::Store;
pub use tree::{StoredDir, StoredFile, StoredTree, TransferMethod};
pub use upkeep::{RemovalStats, StoreEntry, StoreEntryKind, WhenBusy};
pub use wheel::{NewWheel, StoredWheel};
