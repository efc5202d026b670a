//! File operations relative to an open directory.

use std::{
    ffi::{OsStr, OsString},
    fs::File,
    io,
    os::{fd::OwnedFd, unix::ffi::OsStrExt},
    path::Path,
};

use rustix::{
    fs::{AtFlags, CWD, FileType, Mode, OFlags, RawMode, Timespec, Timestamps},
    io::Errno,
};

use super::file::stamp_from;
use crate::file_info::{CopyAttributes, FileKind, FileStamp};

const OPEN_DIR: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// An open directory. Naming a file relative to it saves the kernel from walking the full path.
///
/// Relative paths are separated by `/`, as in a wheel. Errors do not name the path.
#[derive(Debug)]
pub struct Dir(OwnedFd);

impl Dir {
    /// Opens the directory at `path`.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(rustix::fs::openat(CWD, path, OPEN_DIR, Mode::empty())?))
    }

    /// Opens the directory at `path` inside this one. The empty path means this directory.
    pub fn open_dir(&self, path: &str) -> io::Result<Self> {
        let path = if path.is_empty() { "." } else { path };
        Ok(Self(rustix::fs::openat(&self.0, path, OPEN_DIR, Mode::empty())?))
    }

    /// Creates a directory that does not exist yet.
    pub fn create_dir(&self, path: &str) -> io::Result<()> {
        Ok(self.mkdir(path)?)
    }

    /// Creates a directory and its missing parents. Other threads may be creating them too.
    pub fn create_dir_all(&self, path: &str) -> io::Result<()> {
        let create = || match self.mkdir(path) {
            Err(Errno::EXIST) => Ok(()),
            result => result,
        };
        match (create(), path.rsplit_once('/')) {
            (Err(Errno::NOENT), Some((parent, _))) => {
                self.create_dir_all(parent).and_then(|()| Ok(create()?))
            }
            (result, _) => Ok(result?),
        }
    }

    /// Creates a file that does not exist yet, and opens it for writing.
    pub fn create_file(&self, name: &str) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(rustix::fs::openat(&self.0, name, flags, Mode::from_raw_mode(0o666))?.into())
    }

    /// Lists the directory, in no particular order. Call it only once for each opened directory.
    pub fn entries(&self) -> io::Result<Vec<(OsString, FileKind)>> {
        let mut entries = Vec::new();
        for entry in rustix::fs::Dir::new(self.0.try_clone()?)? {
            let entry = entry?;
            let name = OsStr::from_bytes(entry.file_name().to_bytes());
            if name == "." || name == ".." {
                continue;
            }
            let is_dir = match entry.file_type() {
                FileType::Unknown => self.stamp(name)?.is_dir(),
                known => known.is_dir(),
            };
            entries.push((name.to_owned(), if is_dir { FileKind::Dir } else { FileKind::File }));
        }
        Ok(entries)
    }

    /// The stamp of the entry `name`. A symlink is not followed.
    pub fn stamp(&self, name: impl AsRef<OsStr>) -> io::Result<FileStamp> {
        Ok(stamp_from(&rustix::fs::statat(&self.0, name.as_ref(), AtFlags::SYMLINK_NOFOLLOW)?))
    }

    /// Removes the file or symlink `name`.
    pub fn remove_file(&self, name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    /// Hard-links the file `name` into `target` under the same name.
    pub fn hard_link(&self, name: &str, target: &Self) -> io::Result<()> {
        Ok(rustix::fs::linkat(&self.0, name, &target.0, name, AtFlags::empty())?)
    }

    /// Copies the file `name` into `target`, which must not have that name yet.
    pub fn copy(&self, name: &str, target: &Self, attributes: CopyAttributes) -> io::Result<()> {
        let mut copy = target.create_file(name)?;
        io::copy(&mut self.open_file(name)?, &mut copy)?;
        set_attributes(&copy, attributes)
    }

    /// Makes a copy-on-write clone of the file `name` in `target`. Many file systems do not support
    /// that, so a failure leaves no file behind and the caller can fall back to another method.
    pub fn reflink(&self, name: &str, target: &Self, attributes: CopyAttributes) -> io::Result<()> {
        reflink(self, name, target, attributes)
    }

    fn mkdir(&self, path: &str) -> Result<(), Errno> {
        rustix::fs::mkdirat(&self.0, path, Mode::from_raw_mode(0o777))
    }

    fn open_file(&self, name: &str) -> io::Result<File> {
        Ok(rustix::fs::openat(&self.0, name, OFlags::CLOEXEC, Mode::empty())?.into())
    }
}

#[cfg(target_os = "linux")]
fn reflink(source: &Dir, name: &str, target: &Dir, attributes: CopyAttributes) -> io::Result<()> {
    let original = source.open_file(name)?;
    let clone = target.create_file(name)?;
    let result = rustix::fs::ioctl_ficlone(&clone, original)
        .map_err(io::Error::from)
        .and_then(|()| set_attributes(&clone, attributes));
    if result.is_err() {
        target.remove_file(name.as_ref())?;
    }
    result
}

#[cfg(target_vendor = "apple")]
fn reflink(source: &Dir, name: &str, target: &Dir, attributes: CopyAttributes) -> io::Result<()> {
    let flags = rustix::fs::CloneFlags::empty();
    rustix::fs::fclonefileat(source.open_file(name)?, &target.0, name, flags)?;
    // The clone already has the timestamps of the original, so only the mode is set.
    let mode = Mode::from_raw_mode(attributes.mode as RawMode);
    Ok(rustix::fs::chmodat(&target.0, name, mode, AtFlags::empty())?)
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
fn reflink(_: &Dir, _: &str, _: &Dir, _: CopyAttributes) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

fn set_attributes(file: &File, CopyAttributes { mode, mtime }: CopyAttributes) -> io::Result<()> {
    // A new file already has the right mode unless it must be executable, which saves a call.
    if mode & 0o111 != 0 {
        rustix::fs::fchmod(file, Mode::from_raw_mode(mode as RawMode))?;
    }
    let time = Timespec { tv_sec: mtime, tv_nsec: 0 };
    // Some FUSE and SMB mounts refuse this, and others ignore it.
    let _ = rustix::fs::futimens(file, &Timestamps { last_access: time, last_modification: time });
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::file_info::FileTime;

    const ATTRIBUTES: CopyAttributes = CopyAttributes { mode: 0o751, mtime: 1_000_000_000 };

    /// A source directory with the file `f`, and an empty target directory.
    fn source_and_target() -> (tempfile::TempDir, Dir, Dir) {
        let temp = tempfile::tempdir().unwrap();
        let source = Dir::open(temp.path()).unwrap();
        source.create_file("f").unwrap().write_all(b"text").unwrap();
        source.create_dir_all("a/b").unwrap();
        let target = source.open_dir("a/b").unwrap();
        (temp, source, target)
    }

    #[test]
    fn only_create_dir_all_accepts_what_exists() {
        let (_temp, source, _) = source_and_target();
        source.create_dir_all("a/b").unwrap();
        assert_eq!(source.create_dir("a").unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        assert_eq!(source.create_file("f").unwrap_err().kind(), io::ErrorKind::AlreadyExists);
    }

    #[test]
    fn a_symlink_to_a_directory_is_listed_as_a_file() {
        let (temp, source, _) = source_and_target();
        std::os::unix::fs::symlink("a", temp.path().join("link")).unwrap();
        let mut entries = source.entries().unwrap();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        let expected = [("a", FileKind::Dir), ("f", FileKind::File), ("link", FileKind::File)];
        assert_eq!(entries, expected.map(|(name, kind)| (name.into(), kind)));
    }

    #[test]
    fn a_hard_link_is_the_same_file() {
        let (_temp, source, target) = source_and_target();
        source.hard_link("f", &target).unwrap();
        let link = target.stamp("f").unwrap();
        assert_eq!((link.id, link.link_count), (source.stamp("f").unwrap().id, 2));
    }

    #[test]
    fn a_copy_is_a_new_file_with_the_given_attributes() {
        let (_temp, source, target) = source_and_target();
        source.copy("f", &target, ATTRIBUTES).unwrap();
        let copy = target.stamp("f").unwrap();
        assert_eq!((copy.size, copy.permissions(), copy.link_count), (4, 0o751, 1));
        assert_eq!(copy.modified, FileTime { seconds: ATTRIBUTES.mtime, nanos: 0 });
    }

    #[test]
    fn a_reflink_is_complete_or_absent() {
        let (_temp, source, target) = source_and_target();
        let expected_size = source.reflink("f", &target, ATTRIBUTES).ok().map(|()| 4);
        assert_eq!(target.stamp("f").ok().map(|clone| clone.size), expected_size);
    }
}
