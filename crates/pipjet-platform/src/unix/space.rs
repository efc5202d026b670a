//! The free space on a file system.

use std::{io, path::Path};

use crate::file_info::FreeSpace;

/// The space that an unprivileged user can still use on the file system of `path`.
pub fn free_space(path: &Path) -> io::Result<FreeSpace> {
    let status = rustix::fs::statvfs(path)?;
    Ok(FreeSpace {
        bytes: status.f_bavail.saturating_mul(status.f_frsize),
        total_bytes: status.f_blocks.saturating_mul(status.f_frsize),
        files: (status.f_files > 0).then_some(status.f_favail),
    })
}
