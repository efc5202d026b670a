//! Everything that depends on the operating system. This is the Unix version.

use std::{
    ffi::{OsStr, OsString},
    fs::{self, File, Metadata, Permissions},
    io,
    os::{
        fd::OwnedFd,
        unix::{
            ffi::OsStrExt,
            fs::{MetadataExt, PermissionsExt},
        },
    },
    path::Path,
};

use rustix::fs::{AtFlags, CWD, FileType, Mode, OFlags, RawMode, Stat, Timespec, Timestamps};

/// An open directory. Naming files relative to it spares the kernel a path walk for each.
#[derive(Debug)]
pub(crate) struct Dir(OwnedFd);

/// What a directory entry is. A link counts as a file, wherever it leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    File,
    Dir,
}

/// The mode and modification time that a copy is given.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    pub(crate) mode: u32,
    pub(crate) mtime: i64,
}

const OPEN_DIR: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

impl Dir {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(rustix::fs::openat(CWD, path, OPEN_DIR, Mode::empty())?))
    }

    /// Opens the directory at `path` inside this one. The empty path means this one.
    pub(crate) fn dir(&self, path: &str) -> io::Result<Self> {
        let path = if path.is_empty() { "." } else { path };
        Ok(Self(rustix::fs::openat(&self.0, path, OPEN_DIR, Mode::empty())?))
    }

    /// Makes the directory at `path` and those above it, whichever other threads have not.
    pub(crate) fn create_dirs(&self, path: &str) -> io::Result<()> {
        use rustix::io::Errno;

        let create = || match rustix::fs::mkdirat(&self.0, path, Mode::from_raw_mode(0o777)) {
            Err(Errno::EXIST) => Ok(()),
            result => result,
        };
        match (create(), path.rsplit_once('/')) {
            (Err(Errno::NOENT), Some((parent, _))) => {
                self.create_dirs(parent).and_then(|()| Ok(create()?))
            }
            (result, _) => Ok(result?),
        }
    }

    pub(crate) fn entries(&self) -> io::Result<Vec<(OsString, Kind)>> {
        let mut entries = Vec::new();
        for entry in rustix::fs::Dir::new(self.0.try_clone()?)? {
            let entry = entry?;
            let name = OsStr::from_bytes(entry.file_name().to_bytes());
            if name == "." || name == ".." {
                continue;
            }
            let kind = match entry.file_type() {
                FileType::Unknown => FileType::from_raw_mode(self.status(name)?.st_mode),
                known => known,
            };
            entries.push((name.to_owned(), if kind.is_dir() { Kind::Dir } else { Kind::File }));
        }
        Ok(entries)
    }

    pub(crate) fn status(&self, name: impl AsRef<OsStr>) -> io::Result<Stat> {
        Ok(rustix::fs::statat(&self.0, name.as_ref(), AtFlags::SYMLINK_NOFOLLOW)?)
    }

    pub(crate) fn remove_file(&self, name: &OsStr) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub(crate) fn hard_link(&self, name: &str, target: &Self) -> io::Result<()> {
        Ok(rustix::fs::linkat(&self.0, name, &target.0, name, AtFlags::empty())?)
    }

    pub(crate) fn copy(&self, name: &str, target: &Self, stamp: Stamp) -> io::Result<()> {
        let mut copy = target.create_file(name)?;
        io::copy(&mut self.open_file(name)?, &mut copy)?;
        stamp.apply(&copy)
    }

    /// Leaves nothing behind when it fails.
    #[cfg(target_os = "linux")]
    pub(crate) fn reflink(&self, name: &str, target: &Self, stamp: Stamp) -> io::Result<()> {
        let source = self.open_file(name)?;
        let clone = target.create_file(name)?;
        let result = rustix::fs::ioctl_ficlone(&clone, source)
            .map_err(io::Error::from)
            .and_then(|()| stamp.apply(&clone));
        if result.is_err() {
            target.remove_file(name.as_ref())?;
        }
        result
    }

    #[cfg(target_vendor = "apple")]
    pub(crate) fn reflink(&self, name: &str, target: &Self, stamp: Stamp) -> io::Result<()> {
        rustix::fs::fclonefileat(
            self.open_file(name)?,
            &target.0,
            name,
            rustix::fs::CloneFlags::empty(),
        )?;
        // The clone has its source's times already.
        Ok(rustix::fs::chmodat(
            &target.0,
            name,
            Mode::from_raw_mode(stamp.mode as RawMode),
            AtFlags::empty(),
        )?)
    }

    #[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
    pub(crate) fn reflink(&self, _: &str, _: &Self, _: Stamp) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn open_file(&self, name: &str) -> io::Result<File> {
        Ok(rustix::fs::openat(&self.0, name, OFlags::CLOEXEC, Mode::empty())?.into())
    }

    fn create_file(&self, name: &str) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(rustix::fs::openat(&self.0, name, flags, Mode::from_raw_mode(0o666))?.into())
    }
}

impl Stamp {
    fn apply(self, file: &File) -> io::Result<()> {
        // A new file has the mode for plain files already.
        if self.mode & 0o111 != 0 {
            rustix::fs::fchmod(file, Mode::from_raw_mode(self.mode as RawMode))?;
        }
        let time = Timespec { tv_sec: self.mtime, tv_nsec: 0 };
        Ok(rustix::fs::futimens(file, &Timestamps { last_access: time, last_modification: time })?)
    }
}

pub(crate) fn mode(metadata: &Metadata) -> u32 {
    metadata.mode() & 0o7777
}

pub(crate) fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(mode))
}

pub(crate) fn symlink(target: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

/// Only root can give a file away. Anyone else keeps the copy as their own.
pub(crate) fn try_to_keep_owner(source: &Metadata, copy: &Path) {
    let _ = std::os::unix::fs::lchown(copy, Some(source.uid()), Some(source.gid()));
}

/// Whether `path` still leads to the open `file`.
pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    let identity = |metadata: Metadata| (metadata.dev(), metadata.ino());
    file.metadata().map(identity).ok() == fs::metadata(path).map(identity).ok()
}

pub(crate) fn have_same_owner(first: &Path, second: &Path) -> bool {
    let owner = |path| fs::metadata(path).map(|metadata| metadata.uid()).ok();
    owner(first).is_some_and(|first| Some(first) == owner(second))
}

pub(crate) fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub(crate) fn bytes_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}
