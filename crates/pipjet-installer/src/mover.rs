//! Moves files into and out of the environment, and logs each step before performing it.

use std::{
    fs,
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
};

use pipjet_durability::UnsyncedMark;
use pipjet_platform::parallel;

use crate::{
    Error, Uninstall,
    disk::{self, metadata_if_exists},
    journal::{Journal, JournalStep, RESERVED_PREFIX, WorkDir},
    lock::LockedState,
    metadata_dir::MetadataDir,
};

/// Well below the lowest usual limit on open files, which is 256.
const MAX_OPEN_FILES: usize = 64;

/// An existing file that an installed file has replaced.
#[derive(Debug)]
pub(crate) struct OverwrittenFile {
    pub(crate) path: PathBuf,
    pub(crate) comparison: Comparison,
}

/// Whether two files have the same contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Same,
    Different,
}

/// Performs every change that Python can see in an environment, and journals it.
pub(crate) struct JournaledMover<'a> {
    locked: &'a LockedState,
    journal: Journal<'a>,
    names_used: usize,
    /// The files from [`Self::stage_replacement`] that have not been synced.
    replacements: Vec<(PathBuf, fs::File)>,
}

impl<'a> JournaledMover<'a> {
    pub(crate) fn start(locked: &'a LockedState) -> Result<Self, Error> {
        locked.destination.libraries().for_each(UnsyncedMark::set);
        let journal = Journal::create(&locked.work, &locked.disk)?;
        Ok(Self { locked, journal, names_used: 0, replacements: Vec::new() })
    }

    pub(crate) fn log(
        &mut self,
        steps: impl IntoIterator<Item = JournalStep>,
    ) -> Result<(), Error> {
        self.locked.interrupt.check()?;
        self.journal.log(steps)
    }

    /// Logs the packages that are `installed` in `libraries`, and those that are to be removed.
    /// Recovery compares them with what it finds, in order to detect the changes of other tools.
    pub(crate) fn log_initial_state<'p>(
        &mut self,
        libraries: impl Iterator<Item = &'p Path>,
        installed: Vec<MetadataDir>,
        removals: &[Uninstall],
    ) -> Result<(), Error> {
        let libraries = libraries.map(|dir| JournalStep::LibraryDir(dir.to_owned()));
        let installed = installed.into_iter().map(|dir| JournalStep::ExistingMetadata(dir.path));
        let uninstalls = removals.iter().filter_map(|Uninstall { paths, .. }| {
            let metadata =
                paths.metadata_path().filter(|it| it.extension() == Some("dist-info".as_ref()))?;
            let missing_files = paths.missing_files();
            Some(JournalStep::Uninstall { metadata: metadata.into(), missing_files })
        });
        self.log(libraries.chain(installed).chain(uninstalls))
    }

    pub(crate) fn commit(mut self) -> Result<(), Error> {
        self.sync_replacements()?;
        self.locked.interrupt.check()?;
        self.journal.commit()?;
        if self.locked.destination.is_reproducible {
            self.locked.destination.libraries().for_each(UnsyncedMark::sync_and_remove);
        }
        Ok(())
    }

    /// Moves `staged` to `path`. If `path` does not exist, that is one rename. Otherwise
    /// directories are merged and files are replaced.
    pub(crate) fn install(
        &mut self,
        staged: &Path,
        path: &Path,
        overwritten: &mut Vec<OverwrittenFile>,
    ) -> Result<(), Error> {
        if path
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(RESERVED_PREFIX.as_bytes()))
        {
            return Err(Error::ReservedName { path: path.to_owned() });
        }
        let Some(existing) = metadata_if_exists(path)? else { return self.move_in(staged, path) };
        match (staged.is_dir(), existing.is_dir()) {
            (true, _) if path.is_dir() => disk::list_names(staged)?.iter().try_for_each(|name| {
                self.install(&staged.join(name), &path.join(name), overwritten)
            }),
            (true, _) => {
                Err(Error::io("create the directory", path)(ErrorKind::NotADirectory.into()))
            }
            (false, true) => Err(Error::io("write", path)(ErrorKind::IsADirectory.into())),
            (false, false) => {
                overwritten.push(OverwrittenFile {
                    path: path.to_owned(),
                    comparison: compare(staged, path),
                });
                self.stash(path, "")?;
                self.move_in(staged, path)
            }
        }
    }

    /// Creates the directory `path` and its missing ancestors.
    pub(crate) fn create_dirs(&mut self, path: &Path) -> Result<(), Error> {
        if metadata_if_exists(path)?.is_some() {
            return Ok(());
        }
        if let Some(parent) = path.parent() {
            self.create_dirs(parent)?;
        }
        self.log([JournalStep::CreateDir(path.to_owned())])?;
        self.locked.disk.create_dir(path)
    }

    /// Moves `path` aside, to be deleted after the commit or restored by a rollback. A missing
    /// `path` is not an error.
    pub(crate) fn stash(&mut self, path: &Path, owner: &str) -> Result<(), Error> {
        let disk = &self.locked.disk;
        let step = |stash_path: &Path| JournalStep::Stash {
            path: path.to_owned(),
            stash_path: stash_path.to_owned(),
            owner: owner.to_owned(),
        };
        let name = self.unused_name(WorkDir::STASH_PREFIX);
        // A rename cannot cross file systems, so the fallback is a sibling of the path itself.
        let sibling = sibling_temp_path(path, &name);
        for stash_path in [&self.locked.work.stash_path(&name, path), &sibling] {
            self.log([step(stash_path)])?;
            match disk.rename(path, stash_path) {
                Err(error) if error.kind() == ErrorKind::CrossesDevices => {}
                Err(error) if disk::is_not_found(&error) && metadata_if_exists(path)?.is_none() => {
                    return Ok(());
                }
                // A mount point cannot be renamed, so its contents are stashed instead.
                Err(error) if error.kind() == ErrorKind::ResourceBusy && path.is_dir() => {
                    let names = disk::list_names(path)?;
                    return names.iter().try_for_each(|name| self.stash(&path.join(name), owner));
                }
                result => return result.map_err(Error::io("remove", path)),
            }
        }
        // overlayfs cannot rename a directory from a lower layer of an image. It could rename the
        // files one by one, but it syncs each file as it copies it up, which is far slower than a
        // plain copy.
        let copy = self.copy_to_sibling(path, path)?;
        self.log([step(&sibling)])?;
        disk.rename(&copy, &sibling).map_err(Error::io("remove", path))?;
        disk.remove_all(&[path.to_owned()])
    }

    fn copy_to_sibling(&mut self, source: &Path, path: &Path) -> Result<PathBuf, Error> {
        let copy = sibling_temp_path(path, &self.unused_name("copy-"));
        self.log([JournalStep::TempCopy(copy.clone())])?;
        self.locked.disk.copy_all(source, &copy)?;
        Ok(copy)
    }

    fn move_in(&mut self, staged: &Path, path: &Path) -> Result<(), Error> {
        let result = match self.rename_in(staged, path)? {
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                let copy = self.copy_to_sibling(staged, path)?;
                self.rename_in(&copy, path)?
            }
            result => result,
        };
        result.map_err(Error::io("write", path))
    }

    fn rename_in(&mut self, staged: &Path, path: &Path) -> Result<io::Result<()>, Error> {
        self.log([JournalStep::Install { staged: staged.to_owned(), path: path.to_owned() }])?;
        Ok(self.locked.disk.rename(staged, path))
    }

    /// Writes `contents` to a new file in the work directory, with the permissions of the file
    /// `old` that it is to replace. Returns its path.
    pub(crate) fn stage_replacement(
        &mut self,
        old: &fs::Metadata,
        contents: &[u8],
    ) -> Result<PathBuf, Error> {
        let staged = self.locked.work.path().join(self.unused_name("new-"));
        let write = || {
            let mut file = fs::File::create(&staged)?;
            file.write_all(contents)?;
            file.set_permissions(old.permissions()).map(|()| file)
        };
        let file = self.locked.disk.mutate(write).map_err(Error::io("write", &staged))?;
        self.replacements.push((staged.clone(), file));
        if self.replacements.len() >= MAX_OPEN_FILES {
            self.sync_replacements()?;
        }
        Ok(staged)
    }

    /// Waits until the replacements are on the disk. They belong to packages that stay installed,
    /// which running the command again would not repair after a power cut.
    pub(crate) fn sync_replacements(&mut self) -> Result<(), Error> {
        let files = std::mem::take(&mut self.replacements);
        // The file system serves concurrent syncs with one write of its log.
        parallel::try_map_on(parallel::MAX_FS_THREADS, &files, |(path, file)| {
            match file.sync_data() {
                Err(error)
                    if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) =>
                {
                    Ok(())
                }
                result => result.map_err(Error::io("write", path)),
            }
        })
        .map(drop)
    }

    fn unused_name(&mut self, prefix: &str) -> String {
        self.names_used += 1;
        format!("{prefix}{}", self.names_used)
    }
}

/// A temporary path next to `path`. It includes the process id, because several environments can
/// share a directory such as `bin`.
fn sibling_temp_path(path: &Path, name: &str) -> PathBuf {
    path.with_file_name(format!("{RESERVED_PREFIX}{}-{name}", std::process::id()))
}

fn compare(first: &Path, second: &Path) -> Comparison {
    use io::BufRead;

    let same = || -> io::Result<bool> {
        let existing = fs::metadata(second)?;
        if !existing.is_file() || existing.len() != fs::metadata(first)?.len() {
            return Ok(false);
        }
        let mut first = io::BufReader::new(fs::File::open(first)?);
        let mut second = io::BufReader::new(fs::File::open(second)?);
        loop {
            let (left, right) = (first.fill_buf()?, second.fill_buf()?);
            let length = left.len().min(right.len());
            if length == 0 || left[..length] != right[..length] {
                return Ok(length == 0);
            }
            first.consume(length);
            second.consume(length);
        }
    };
    if same().unwrap_or(false) { Comparison::Same } else { Comparison::Different }
}
