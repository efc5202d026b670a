//! What differs between operating systems.

use std::{fs::Permissions, io, os::unix::fs::PermissionsExt, path::Path};

use fs_err::os::unix::fs::{FileExt, OpenOptionsExt};

use crate::ReadAt;

impl ReadAt for fs_err::File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }
}

/// Whether `part` of a path can only mean an entry of the directory that it is joined to.
pub(crate) fn is_plain_name(part: &str) -> bool {
    Path::new(part).file_name().is_some_and(|name| name == part)
}

/// Whether a file may be run.
#[derive(Clone, Copy)]
pub(crate) enum Permission {
    Plain,
    Executable,
}

/// Creates a file that does not exist yet, with the mode that pip gives it.
pub(crate) fn create_new(path: &Path, permission: Permission) -> io::Result<fs_err::File> {
    let file = fs_err::OpenOptions::new().write(true).create_new(true).mode(0o666).open(path)?;
    if let Permission::Executable = permission {
        let mode = file.metadata()?.permissions().mode();
        file.set_permissions(Permissions::from_mode(mode | 0o111))?;
    }
    Ok(file)
}

pub(crate) fn symlink(target: &str, link: &Path) -> io::Result<()> {
    fs_err::os::unix::fs::symlink(target, link)
}
