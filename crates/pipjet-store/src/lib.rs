//! The cache that makes installs fast: each wheel is unpacked and compiled once per machine.
//!
//! A [`Store`] holds [`StoredWheel`]s, keyed by the SHA-256 of their archives. Each has one
//! [`StoredTree`] of files and one for each kind of bytecode. A tree's manifest has everything
//! needed to link its files and to write RECORD. The store also holds archives, aliases and
//! metadata. This crate must not know about indexes, the network or environments.
//!
//! ```text
//! store-v1/
//!   lock                     locked shared by each process, and exclusively by prune and purge
//!   added, total             sizes of recent additions and of the whole store, for the size limit
//!   wheels/SHA256/           manifest, status, files/, and pyc-KIND/ with the same three
//!   archives/SHA256/NAME     archives exactly as they were downloaded or built
//!   aliases/KEY-HASH         the SHA-256 and file name of the archive for a key
//!   metadata/KEY-HASH        METADATA files
//!   mtimes/SECONDS           empty files: the mtimes that recent trees were given
//!   partial/                 downloads that a later run may resume
//!   scratch/run-RANDOM/      temporary files, locked by the process that owns them
//! ```
//!
//! Every entry is published by a rename and validated when it is read, so adding one needs no
//! `fsync`. Small files have a checksum, archives are hashed, and trees go through
//! [`validate_trees`].

mod archives;
mod bytecode;
mod checksummed;
mod error;
mod gc;
mod keyed;
mod lock;
mod manifest;
mod mtimes;
mod pipeline;
mod pyc_paths;
mod semaphore;
mod size_limit;
mod store;
mod streaming;
mod temp_dir;
mod tree;
mod unpack;
mod validation;
mod wheel;
mod writer;

pub use archives::StoredArchive;
pub use error::{CACHE_DAMAGED, CODES, Error};
pub use gc::{RemovalStats, StoreEntry, StoreEntryKind, WhenBusy};
pub use keyed::ArchiveAlias;
pub use size_limit::{DEFAULT_MAX_SIZE, TrimOutcome};
pub use store::{CACHE_DIR, Store};
pub use streaming::{ArrivingArchive, StreamedBytecode, StreamedFiles, StreamedWheel};
pub use temp_dir::StoreTempDir;
pub use tree::{StoredDir, StoredFile, StoredTree, TransferMethod};
pub use validation::{HashPolicy, ValidTree, Validation, repair_trees, validate_trees};
pub use wheel::{NewWheel, StoredWheel};
