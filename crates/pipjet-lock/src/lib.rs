//! Locks on directories, which also hold between NFS clients and on file systems without locks.
//!
//! A process that wants a directory creates a *lock file* of its own there, and then lists the
//! directory. It has the lock unless it finds the conflicting lock file of another process. Since
//! both create before they list, two processes cannot both succeed.
//!
//! Another's lock file is removed only with proof that its owner is dead: the owner's kernel lock
//! on the file is gone, or the process named in the file's name has exited. Age proves nothing.
//!
//! This crate must not know what the directories hold.

mod dir_lock;
mod error;
mod lock_file;
mod wait;

pub use dir_lock::DirLock;
pub use error::{CODES, Error};
pub use lock_file::is_lock_file;
pub use pipjet_platform::fs::LockMode;
pub use wait::wait_for;
