//! Every change to the file system is made through this module, so that tests can make each one
//! fail.

#[cfg(test)]
pub(crate) mod faults;

use std::{
    fs::{self, Metadata},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use pipjet_platform::{
    fs::{Dir, FileKind, copy_owner, copy_symlink},
    parallel,
};

use crate::Error;

/// Modifies the file system. In tests it also injects faults.
#[derive(Clone, Debug, Default)]
pub(crate) struct Disk {
    #[cfg(test)]
    pub(crate) faults: std::sync::Arc<faults::Faults>,
}

impl Disk {
    /// Makes one change, which is the unit of fault injection.
    pub(crate) fn mutate<T>(&self, change: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        #[cfg(test)]
        self.faults.before_step()?;
        change()
    }

    pub(crate) fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        #[cfg(test)]
        self.faults.before_rename(from, to)?;
        self.mutate(|| fs::rename(from, to))
    }

    pub(crate) fn create_dir(&self, path: &Path) -> Result<(), Error> {
        self.mutate(|| fs::create_dir(path)).map_err(Error::io("create", path))
    }

    /// Removes the directory at `path` if there is one and it is empty.
    pub(crate) fn remove_if_empty(&self, path: &Path) -> Result<(), Error> {
        match self.mutate(|| fs::remove_dir(path)) {
            Err(error) if error.kind() == ErrorKind::DirectoryNotEmpty || is_not_found(&error) => {
                Ok(())
            }
            result => result.map_err(Error::io("remove", path)),
        }
    }

    /// Removes each of `paths` recursively and in parallel, without following symlinks.
    ///
    /// Each directory is kept open while it is removed. Its blocks are then freed by the `close`,
    /// outside the kernel's lock on its parent, so that the other threads need not wait.
    pub(crate) fn remove_all(&self, paths: &[PathBuf]) -> Result<(), Error> {
        let dirs = parallel::try_map(paths, |path| match metadata_if_exists(path)? {
            Some(found) if found.is_dir() => Ok(Some(path.clone())),
            Some(_) => self
                .mutate(|| fs::remove_file(path))
                .map(|()| None)
                .map_err(Error::io("remove", path)),
            None => Ok(None),
        })?;
        // Working one level at a time spreads even a single large package over the threads.
        let mut levels = Vec::new();
        let mut level: Vec<_> = dirs.into_iter().flatten().collect();
        while !level.is_empty() {
            let below = parallel::try_map_on(removal_threads(&level), &level, |dir| {
                self.remove_files_in(dir).map_err(Error::io("remove", dir))
            })?;
            let remaining = level.into_iter().zip(&below).filter(|(_, below)| !below.is_empty());
            levels.push(remaining.map(|(dir, _)| dir).collect::<Vec<_>>());
            level = below.into_iter().flatten().collect();
        }
        for level in levels.iter().rev() {
            parallel::try_map_on(removal_threads(level), level, |dir| {
                let _open = Dir::open(dir);
                self.mutate(|| fs::remove_dir(dir)).map_err(Error::io("remove", dir))
            })?;
        }
        Ok(())
    }

    /// Removes the files in `path` and returns its subdirectories. If there are none, `path` is
    /// removed too.
    fn remove_files_in(&self, path: &Path) -> io::Result<Vec<PathBuf>> {
        let dir = Dir::open(path)?;
        let mut subdirs = Vec::new();
        for (name, kind) in dir.entries()? {
            if kind == FileKind::Dir {
                subdirs.push(path.join(name));
            } else {
                self.mutate(|| dir.remove_file(&name))?;
            }
        }
        if subdirs.is_empty() {
            self.mutate(|| fs::remove_dir(path))?;
        }
        Ok(subdirs)
    }

    /// Copies a file or a tree, preserving symlinks and modes. Files also keep their modification
    /// times, because Python validates bytecode against them.
    pub(crate) fn copy_all(&self, from: &Path, to: &Path) -> Result<(), Error> {
        let source = from.symlink_metadata().map_err(Error::io("read", from))?;
        if source.is_dir() {
            self.create_dir(to)?;
            for name in list_names(from)? {
                self.copy_all(&from.join(&name), &to.join(&name))?;
            }
        }
        let copy = || {
            if source.is_dir() {
                fs::set_permissions(to, source.permissions())
            } else if source.is_symlink() {
                copy_symlink(from, to)
            } else if source.is_file() {
                fs::copy(from, to)?;
                // Some FUSE and SMB mounts refuse this.
                let _ = fs::File::open(to)?.set_modified(source.modified()?);
                Ok(())
            } else {
                Err(ErrorKind::Unsupported.into())
            }
        };
        self.mutate(copy).map_err(Error::io("copy", from))?;
        copy_owner(&source, to);
        Ok(())
    }
}

/// Removing directories mostly waits for the disk to free blocks, so it gains from more threads
/// than there are cores.
fn removal_threads(dirs: &[PathBuf]) -> usize {
    (dirs.len() / 4).clamp(parallel::fs_threads(), parallel::MAX_FS_THREADS)
}

/// The metadata of `path` without following a symlink, or `None` if it does not exist.
pub(crate) fn metadata_if_exists(path: &Path) -> Result<Option<Metadata>, Error> {
    match path.symlink_metadata() {
        Err(error) if is_not_found(&error) => Ok(None),
        result => result.map(Some).map_err(Error::io("read", path)),
    }
}

/// The names in `dir`, sorted. A missing directory is treated as empty.
pub(crate) fn list_names(dir: &Path) -> Result<Vec<std::ffi::OsString>, Error> {
    let mut names = match Dir::open(dir).and_then(|dir| dir.entries()) {
        Ok(entries) => entries.into_iter().map(|(name, _)| name).collect(),
        Err(error) if is_not_found(&error) => Vec::new(),
        Err(error) => return Err(Error::io("read", dir)(error)),
    };
    names.sort_unstable();
    Ok(names)
}

pub(crate) fn is_not_found(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}
