//! What can be locked, apart from the regular files that every system can lock.

use std::{fs::File, io, path::Path};

use crate::lock::FileLock;

/// Opens a directory for locking. The result is `None` on a system that cannot lock directories.
///
/// Such a lock needs no write access and no free space, but Linux keeps it local to each client of
/// a network file system.
pub fn open_dir_lock(dir: &Path) -> io::Result<Option<FileLock>> {
    Ok(Some(File::open(dir)?.into()))
}

/// Whether a lock on `file` would keep other programs from reading it, as it does on SMB.
pub fn has_mandatory_locks(file: &File) -> bool {
    /// The values of `f_type` for Linux's CIFS and SMB2 clients.
    const SMB_TYPES: [u32; 2] = [0xFF53_4D42, 0xFE53_4D42];
    rustix::fs::fstatfs(file).is_ok_and(|it| SMB_TYPES.contains(&(it.f_type as u32)))
}
