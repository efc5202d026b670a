//! File modes and owners.

use std::{
    fs::{self, File, Metadata, Permissions},
    io::{self, Read},
    os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt},
    path::Path,
};

use rustix::fs::{Access, Mode};

use crate::file_info::DirAccess;

/// The permission bits that new files do not get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Umask(u32);

impl Umask {
    /// The umask of this process. Linux shows it in `/proc`. Other systems report it only when it
    /// is changed, which is safe only before other threads create files.
    pub fn of_process() -> Self {
        Self(umask_from_proc().unwrap_or_else(|| {
            let mask = rustix::process::umask(Mode::RWXG | Mode::RWXO);
            rustix::process::umask(mask);
            u64::from(mask.bits()) as u32
        }))
    }

    /// The mode that pip gives an installed file. The execute bits ignore the umask.
    pub fn file_mode(self, executable: bool) -> u32 {
        0o666 & !self.0 | if executable { 0o111 } else { 0 }
    }
}

fn umask_from_proc() -> Option<u32> {
    let mut head = [0; 256];
    File::open("/proc/self/status").ok()?.read_exact(&mut head).ok()?;
    let head = String::from_utf8_lossy(&head);
    let digits = head.lines().find_map(|line| line.strip_prefix("Umask:"))?;
    u32::from_str_radix(digits.trim(), 8).ok()
}

/// Sets the permission bits of the file at `path`.
pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(mode))
}

/// Sets the permission bits of an open file.
pub fn set_file_mode(file: &File, mode: u32) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(mode))
}

/// Gives the owner of `dir` full access to it, so that its contents can be removed.
pub fn make_dir_writable(dir: &Path) -> io::Result<()> {
    set_mode(dir, 0o700)
}

/// Whether the file system of `dir` is mounted `noexec`, so that programs and extension modules on
/// it cannot be loaded.
#[cfg(target_os = "linux")]
pub fn forbids_execution(dir: &Path) -> bool {
    rustix::fs::statvfs(dir)
        .is_ok_and(|status| status.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC))
}

/// Always false, since this system's `statvfs` does not report it.
#[cfg(not(target_os = "linux"))]
pub fn forbids_execution(_dir: &Path) -> bool {
    false
}

/// Whether `path` is a regular file that can be run as a program.
pub fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.mode() & 0o111 != 0)
}

/// Whether `path` exists and the current user may write to it.
pub fn is_writable(path: &Path) -> bool {
    rustix::fs::access(path, Access::WRITE_OK).is_ok()
}

/// Whether `path` exists and its permissions forbid the current user to write to it.
pub fn is_write_denied(path: &Path) -> bool {
    rustix::fs::access(path, Access::WRITE_OK) == Err(rustix::io::Errno::ACCESS)
}

/// Applies pip's check for a cache directory to `path`, or to its nearest ancestor that exists.
/// Root can write anywhere, so for root the directory must also be owned by root.
pub fn dir_access(path: &Path) -> DirAccess {
    let mut existing = path.ancestors().filter_map(|path| Some((path, path.metadata().ok()?)));
    let Some((path, metadata)) = existing.next() else { return DirAccess::OtherOwner };
    let user = rustix::process::geteuid();
    let is_owner = metadata.uid() == user.as_raw();
    match is_writable(path) {
        true if is_owner || !user.is_root() => DirAccess::Writable,
        false if is_owner => DirAccess::ReadOnly,
        _ => DirAccess::OtherOwner,
    }
}

/// Whether `path` exists and belongs to the superuser.
pub fn is_owned_by_root(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.uid() == 0)
}

/// Whether both paths exist and belong to one user.
pub fn have_same_owner(first: &Path, second: &Path) -> bool {
    let owner = |path| fs::metadata(path).map(|metadata| metadata.uid()).ok();
    owner(first).is_some_and(|first| Some(first) == owner(second))
}

/// Gives `copy` the owner and group of `original`, which matters when root works on a user's files.
/// Only root may change an owner, so a failure is ignored.
pub fn copy_owner(original: &Metadata, copy: &Path) {
    let _ = std::os::unix::fs::lchown(copy, Some(original.uid()), Some(original.gid()));
}

/// Creates a directory that only its owner can use, unless `path` is a directory already.
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_umask_predicts_the_mode_of_a_new_file() {
        let temp = tempfile::tempdir().unwrap();
        let file = File::create(temp.path().join("f")).unwrap();
        assert_eq!(file.metadata().unwrap().mode() & 0o777, Umask::of_process().file_mode(false));
    }

    #[test]
    fn execute_bits_ignore_the_umask() {
        assert_eq!([false, true].map(|it| Umask(0o077).file_mode(it)), [0o600, 0o711]);
    }

    #[test]
    fn only_a_file_with_an_execute_bit_is_executable() {
        let file = tempfile::NamedTempFile::new().unwrap();
        assert!(!is_executable(file.path()) && !is_executable(Path::new(".")));
        set_file_mode(file.as_file(), 0o700).unwrap();
        assert!(is_executable(file.path()));
    }

    #[test]
    fn a_missing_directory_has_the_access_of_its_nearest_ancestor() {
        let temp = tempfile::tempdir().unwrap();
        let missing = temp.path().join("a/b");
        assert_eq!(dir_access(&missing), DirAccess::Writable);
        assert!(!is_writable(&missing) && !have_same_owner(&missing, &missing));
    }
}
