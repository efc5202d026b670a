//! Everything that depends on the operating system.

use std::{
    ffi::OsStr,
    io,
    os::unix::{ffi::OsStrExt, fs::MetadataExt},
    path::Path,
};

use rustix::{fs::Access, process};

/// The directory of an environment that holds its programs.
pub(crate) const SCRIPTS_DIR: &str = "bin";
/// The names to look for on `PATH`, best first.
pub(crate) const PYTHON_NAMES: [&str; 2] = ["python3", "python"];
/// What separates the directories in `PATH`.
pub(crate) const PATH_SEPARATOR: u8 = b':';

pub(crate) fn path_from_bytes(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub(crate) fn is_program(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.mode() & 0o111 != 0)
}

pub(crate) fn is_writable(dir: &Path) -> bool {
    rustix::fs::access(dir, Access::WRITE_OK).is_ok()
}

/// Creates `link`, in place of any that is there.
pub(crate) fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    if link.is_symlink() {
        fs_err::remove_file(link)?;
    }
    fs_err::os::unix::fs::symlink(target, link)
}

/// Text that changes whenever the file at `path` is changed, replaced, created or removed.
pub(crate) fn stamp(path: &Path) -> String {
    path.metadata().map_or_else(
        |_| String::new(),
        |file| format!("{} {} {}.{}", file.len(), file.mtime(), file.ctime(), file.ctime_nsec()),
    )
}

/// The kernel and the user, which show in markers and in the rules for the user's site directory.
pub(crate) fn machine_and_user() -> String {
    let kernel = rustix::system::uname();
    let users = [process::getuid(), process::geteuid()].map(|user| user.as_raw());
    let same_group = process::getgid() == process::getegid();
    let kernel = [kernel.sysname(), kernel.release(), kernel.version(), kernel.machine()];
    format!("{kernel:?} {users:?} {same_group}")
}
