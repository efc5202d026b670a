//! What differs between operating systems: modes, owners and calls relative to an open directory.

use std::{
    fs::{File, Permissions},
    io,
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::Path,
};

use rustix::fs::{Access, FileType, Mode, OFlags, Stat};

/// The permission bits that new files do not get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Umask(u32);

impl Umask {
    /// Linux can show it. Elsewhere it must be changed to be read, which is safe only before other
    /// threads create files.
    pub(crate) fn of_process() -> Self {
        let shown = || {
            let mut head = [0; 256];
            io::Read::read_exact(&mut File::open("/proc/self/status").ok()?, &mut head).ok()?;
            let head = String::from_utf8_lossy(&head);
            let digits = head.lines().find_map(|line| line.strip_prefix("Umask:"))?;
            u32::from_str_radix(digits.trim(), 8).ok()
        };
        Self(shown().unwrap_or_else(|| {
            let mask = rustix::process::umask(Mode::RWXG | Mode::RWXO);
            rustix::process::umask(mask);
            wide(mask.bits()) as u32
        }))
    }

    /// The mode that pip gives a file. Execute bits ignore the umask.
    pub fn file_mode(self, executable: bool) -> u32 {
        0o666 & !self.0 | if executable { 0o111 } else { 0 }
    }
}

/// The integer types of `stat` differ between systems.
fn wide(value: impl Into<i128>) -> i128 {
    value.into()
}

pub(crate) fn status(path: &Path) -> io::Result<Stat> {
    Ok(rustix::fs::lstat(path)?)
}

pub(crate) fn is_file_with(status: &Stat, size: u64, mtime: i64, mode: u32) -> bool {
    FileType::from_raw_mode(status.st_mode) == FileType::RegularFile
        && wide(status.st_size) == wide(size)
        && (wide(status.st_mtime), wide(status.st_mtime_nsec)) == (wide(mtime), 0)
        && wide(status.st_mode & 0o7777) == wide(mode)
}

/// What a cache is to this user.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Usable,
    /// The user's own, but not writable.
    ReadOnly,
    Foreign,
}

/// pip's test for a cache: the nearest directory that exists must be writable, or, since root can
/// write anywhere, be root's own.
pub(crate) fn standing(path: &Path) -> Standing {
    let mut existing = path.ancestors().filter_map(|path| Some((path, path.metadata().ok()?)));
    let Some((path, metadata)) = existing.next() else { return Standing::Foreign };
    let user = rustix::process::geteuid();
    let is_own = metadata.uid() == user.as_raw();
    match rustix::fs::access(path, Access::WRITE_OK) {
        Ok(()) if is_own || !user.is_root() => Standing::Usable,
        Err(_) if is_own => Standing::ReadOnly,
        _ => Standing::Foreign,
    }
}

/// Whether `path` still names the file or directory that `open` was opened from.
pub(crate) fn is_same(open: &File, path: &Path) -> bool {
    let identity = |metadata: std::fs::Metadata| (metadata.dev(), metadata.ino());
    let (open, named) = (open.metadata().map(identity), path.metadata().map(identity));
    matches!((open, named), (Ok(open), Ok(named)) if open == named)
}

pub(crate) fn mode_of(file: &File) -> io::Result<u32> {
    Ok(file.metadata()?.mode() & 0o7777)
}

pub(crate) fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(mode))
}

/// Gives the owner full rights to a directory, so that it can be emptied.
pub(crate) fn unprotect(dir: &Path) -> io::Result<()> {
    std::fs::set_permissions(dir, Permissions::from_mode(0o700))
}

/// An open directory. Paths relative to it are quicker for the kernel to follow.
#[derive(Debug)]
pub(crate) struct OpenDir(File);

impl OpenDir {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs_err::File::open(path)?.into_file()))
    }

    pub(crate) fn create_dir(&self, path: &str) -> io::Result<()> {
        Ok(rustix::fs::mkdirat(&self.0, path, Mode::from_raw_mode(0o777))?)
    }

    /// Creates a file that does not exist yet.
    pub(crate) fn create_file(&self, path: &str) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(rustix::fs::openat(&self.0, path, flags, Mode::from_raw_mode(0o666))?.into())
    }
}
