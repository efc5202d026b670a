//! The gate through which every change to the file system passes, so that tests can fail each one.

use std::{
    fs::{self, Metadata},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use crate::{Error, parallel, sys};

/// Makes changes, and names the path when one fails.
#[derive(Clone, Debug, Default)]
pub(crate) struct Disk {
    #[cfg(test)]
    pub(crate) faults: std::sync::Arc<crate::tests::Faults>,
}

impl Disk {
    /// Makes one change.
    pub(crate) fn step<T>(&self, change: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        #[cfg(test)]
        self.faults.before_step()?;
        change()
    }

    pub(crate) fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        #[cfg(test)]
        self.faults.before_rename(from, to)?;
        self.step(|| fs::rename(from, to))
    }

    pub(crate) fn create_folder(&self, path: &Path) -> Result<(), Error> {
        self.step(|| fs::create_dir(path)).map_err(Error::io("create", path))
    }

    /// Removes the folder at `path` if there is one and it is empty.
    pub(crate) fn remove_if_empty(&self, path: &Path) -> Result<(), Error> {
        match self.step(|| fs::remove_dir(path)) {
            Err(error) if error.kind() == ErrorKind::DirectoryNotEmpty || is_absent(&error) => {
                Ok(())
            }
            result => result.map_err(Error::io("remove", path)),
        }
    }

    /// Removes whatever is at each of `paths`, on all cores, following no link.
    ///
    /// A folder is removed while it is open. Its blocks are then freed by the close, outside its
    /// parent's lock, so that the other threads need not wait for that.
    pub(crate) fn remove_all(&self, paths: &[PathBuf]) -> Result<(), Error> {
        let folders = parallel::try_map(paths, |path| match inspect(path)? {
            Some(found) if found.is_dir() => Ok(Some(path.clone())),
            Some(_) => self
                .step(|| fs::remove_file(path))
                .map(|()| None)
                .map_err(Error::io("remove", path)),
            None => Ok(None),
        })?;
        // Going level by level spreads even a single large package over the threads.
        let mut levels = Vec::new();
        let mut level: Vec<_> = folders.into_iter().flatten().collect();
        while !level.is_empty() {
            let below = parallel::try_map_waiting(&level, |folder| {
                self.remove_files_in(folder).map_err(Error::io("remove", folder))
            })?;
            let remaining = level.into_iter().zip(&below).filter(|(_, below)| !below.is_empty());
            levels.push(remaining.map(|(folder, _)| folder).collect::<Vec<_>>());
            level = below.into_iter().flatten().collect();
        }
        for level in levels.iter().rev() {
            parallel::try_map_waiting(level, |folder| {
                let _open = sys::Folder::open(folder);
                self.step(|| fs::remove_dir(folder)).map_err(Error::io("remove", folder))
            })?;
        }
        Ok(())
    }

    /// Returns the subfolders of `path`. If there are none, it is removed too.
    fn remove_files_in(&self, path: &Path) -> io::Result<Vec<PathBuf>> {
        let folder = sys::Folder::open(path)?;
        let mut subfolders = Vec::new();
        for (name, kind) in folder.entries()? {
            if kind == sys::Kind::Folder {
                subfolders.push(path.join(name));
            } else {
                self.step(|| folder.remove_file(&name))?;
            }
        }
        if subfolders.is_empty() {
            self.step(|| fs::remove_dir(path))?;
        }
        Ok(subfolders)
    }

    /// Copies a file or a tree with its links and modes. Files keep their modification times too,
    /// since bytecode is checked by them.
    pub(crate) fn copy_all(&self, from: &Path, to: &Path) -> Result<(), Error> {
        let source = from.symlink_metadata().map_err(Error::io("read", from))?;
        if source.is_dir() {
            self.create_folder(to)?;
            for name in children(from)? {
                self.copy_all(&from.join(&name), &to.join(&name))?;
            }
        }
        let copy = || {
            if source.is_dir() {
                fs::set_permissions(to, source.permissions())
            } else if source.is_symlink() {
                sys::symlink(&from.read_link()?, to)
            } else if source.is_file() {
                fs::copy(from, to)?;
                fs::File::open(to)?.set_modified(source.modified()?)
            } else {
                Err(ErrorKind::Unsupported.into())
            }
        };
        self.step(copy).map_err(Error::io("copy", from))?;
        sys::try_to_keep_owner(&source, to);
        Ok(())
    }
}

/// What is at `path` itself, if anything.
pub(crate) fn inspect(path: &Path) -> Result<Option<Metadata>, Error> {
    match path.symlink_metadata() {
        Err(error) if is_absent(&error) => Ok(None),
        result => result.map(Some).map_err(Error::io("read", path)),
    }
}

/// The names in `folder`, sorted. A missing folder has none.
pub(crate) fn children(folder: &Path) -> Result<Vec<std::ffi::OsString>, Error> {
    let mut names = match sys::Folder::open(folder).and_then(|folder| folder.entries()) {
        Ok(entries) => entries.into_iter().map(|(name, _)| name).collect(),
        Err(error) if is_absent(&error) => Vec::new(),
        Err(error) => return Err(Error::io("read", folder)(error)),
    };
    names.sort_unstable();
    Ok(names)
}

pub(crate) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}
