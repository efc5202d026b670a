//! Lists the store's entries, and evicts them.

use std::{
    io,
    path::{Path, PathBuf},
    time::SystemTime,
};

use pipjet_events::{Events, Interrupt};

use crate::{
    Error, Store, StoreTempDir,
    archives::only_file,
    lock::LockMode,
    store::{MANIFEST, RUN_DIR_PREFIX, StoreBucket, list_dir, move_if_present},
    temp_dir::{remove_path, remove_stale},
};

/// A unit of the store that is kept or evicted as a whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoreEntry {
    /// The type of the entry.
    pub kind: StoreEntryKind,
    /// The file name of a wheel or archive. For other entries, the last component of `path`.
    pub name: String,
    /// Its file or directory.
    pub path: PathBuf,
    /// The size of its files in bytes, bytecode included.
    pub size: u64,
    /// When it was last used, to within an hour.
    pub last_used: SystemTime,
}

/// The kinds of [`StoreEntry`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StoreEntryKind {
    /// An unpacked wheel with its bytecode.
    Wheel,
    /// An archive as it was served or built.
    Archive,
    /// An [`ArchiveAlias`](crate::ArchiveAlias).
    Alias,
    /// A METADATA file.
    Metadata,
    /// An incomplete download.
    Partial,
    /// A wheel or archive that can no longer be read, or the temporary file of a download.
    Broken,
}

/// The number and size of the entries that were removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RemovalStats {
    /// The number of entries.
    pub entries: usize,
    /// Their size in bytes. Files that are hard-linked into an environment still use disk space.
    pub size: u64,
}

/// What to do when another process is using the store.
#[derive(Clone, Copy, Debug)]
pub enum WhenBusy<'a> {
    /// Emit a notice, and wait until the store is free.
    Wait(&'a Events),
    /// Return without removing anything.
    Skip,
}

impl Store {
    /// Everything in the store, least recently used first. This reads every manifest.
    pub fn entries(&self) -> Result<Vec<StoreEntry>, Error> {
        let mut entries = Vec::new();
        for path in list_dir(&self.bucket_dir(StoreBucket::Wheels))? {
            entries.push(self.wheel_entry(&path).unwrap_or_else(|| StoreEntry::broken(path)));
        }
        for path in list_dir(&self.bucket_dir(StoreBucket::Archives))? {
            let entry = only_file(&path)
                .and_then(|file| StoreEntry::of_file(StoreEntryKind::Archive, file));
            entries.push(match entry {
                Some(entry) => StoreEntry { path, ..entry },
                None => StoreEntry::broken(path),
            });
        }
        for (bucket, kind) in [
            (StoreBucket::Aliases, StoreEntryKind::Alias),
            (StoreBucket::Metadata, StoreEntryKind::Metadata),
            (StoreBucket::Partial, StoreEntryKind::Partial),
        ] {
            let paths = list_dir(&self.bucket_dir(bucket))?.into_iter();
            entries.extend(paths.filter_map(|path| StoreEntry::of_file(kind, path)));
        }
        // A download's temporary file cannot be resumed. Its process is dead by the time that the
        // store is locked for pruning.
        for entry in entries.iter_mut().filter(|entry| entry.name.starts_with(".tmp")) {
            if entry.kind == StoreEntryKind::Partial {
                entry.kind = StoreEntryKind::Broken;
            }
        }
        entries.sort_by(|a, b| (a.last_used, &a.path).cmp(&(b.last_used, &b.path)));
        Ok(entries)
    }

    /// Removes the broken entries, and then the least recently used ones until at most `max_size`
    /// bytes remain. See [`Self::remove_entries`].
    pub fn prune(
        &self,
        max_size: u64,
        when_busy: WhenBusy<'_>,
        interrupt: &Interrupt,
    ) -> Result<RemovalStats, Error> {
        self.remove_entries(when_busy, interrupt, |mut entries| {
            let mut left: u64 = entries.iter().map(|entry| entry.size).sum();
            entries.retain(|entry| {
                let is_evicted = left > max_size || entry.kind == StoreEntryKind::Broken;
                left -= if is_evicted { entry.size } else { 0 };
                is_evicted
            });
            entries
        })
    }

    /// Removes every entry. See [`Self::remove_entries`].
    pub fn purge(&self, events: &Events, interrupt: &Interrupt) -> Result<RemovalStats, Error> {
        self.remove_entries(WhenBusy::Wait(events), interrupt, |entries| entries)
    }

    /// Removes the entries that `choose` selects from [`Self::entries`], and the temporary files of
    /// dead processes. Environments keep their files, and other versions of the store are not
    /// touched.
    ///
    /// Other processes are locked out only while the entries are renamed, and not while they are
    /// deleted. This process must no longer be using any entry.
    pub fn remove_entries(
        &self,
        when_busy: WhenBusy<'_>,
        interrupt: &Interrupt,
        choose: impl FnOnce(Vec<StoreEntry>) -> Vec<StoreEntry>,
    ) -> Result<RemovalStats, Error> {
        let unknown_owners = remove_stale(&self.bucket_dir(StoreBucket::Temp), RUN_DIR_PREFIX);
        if let WhenBusy::Wait(events) = when_busy {
            unknown_owners.iter().for_each(|error| events.warn(error.to_string()));
        }
        let trash = self.temp_dir();
        let removed = self.with_exclusive_lock(when_busy, interrupt, || {
            let chosen = choose(self.entries()?);
            for (number, entry) in chosen.iter().enumerate() {
                let move_into = |trash: &StoreTempDir| {
                    move_if_present(&entry.path, &trash.path().join(number.to_string())).is_ok()
                };
                // On a full disk there may be no room for the trash directory, or for a name in it.
                if !trash.as_ref().is_ok_and(move_into) {
                    entry.remove_in_place()?;
                }
            }
            Ok(RemovalStats { entries: chosen.len(), size: chosen.iter().map(|it| it.size).sum() })
        })?;
        Ok(removed.unwrap_or_default())
    }

    /// Removes a file or directory on the store's file system, if it exists. A directory is renamed
    /// first if the disk has room for that, so that no other process sees a part of it.
    pub fn remove_path(&self, path: &Path) -> Result<(), Error> {
        if path.is_dir() && self.remove(path).is_ok() {
            return Ok(());
        }
        Ok(remove_path(path)?)
    }

    /// Runs `work` while no other process has the store open.
    fn with_exclusive_lock<T>(
        &self,
        when_busy: WhenBusy<'_>,
        interrupt: &Interrupt,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        let Some(lock) = self.lock() else { return work().map(Some) };
        let is_locked = match when_busy {
            WhenBusy::Wait(events) => {
                lock.acquire(LockMode::Exclusive, events, interrupt).map(|()| true)
            }
            WhenBusy::Skip => Ok(lock.try_acquire(LockMode::Exclusive).is_ok()),
        };
        let result =
            is_locked.map_err(Error::from).and_then(|locked| locked.then(work).transpose());
        lock.acquire(LockMode::Shared, &Events::default(), interrupt)?;
        result
    }

    fn wheel_entry(&self, dir: &Path) -> Option<StoreEntry> {
        let wheel = self.load_wheel(dir.into())?;
        let manifest = StoreEntry::of_file(StoreEntryKind::Wheel, dir.join(MANIFEST))?;
        let size = manifest.size + wheel.files().manifest().size() + wheel.bytecode_size();
        Some(StoreEntry { name: wheel.filename().into(), path: dir.into(), size, ..manifest })
    }
}

impl StoreEntry {
    /// Returns `None` if the file was removed after its directory was listed.
    fn of_file(kind: StoreEntryKind, path: PathBuf) -> Option<Self> {
        let metadata = path.symlink_metadata().ok()?;
        let (size, last_used) = (metadata.len(), metadata.modified().ok()?);
        Some(Self { kind, name: name_of(&path), path, size, last_used })
    }

    /// Removes a wheel's manifest first, so that a kill leaves no part of a wheel that still loads.
    fn remove_in_place(&self) -> io::Result<()> {
        let _ = fs_err::remove_file(self.path.join(MANIFEST));
        remove_path(&self.path)
    }

    fn broken(path: PathBuf) -> Self {
        let last_used = SystemTime::UNIX_EPOCH;
        Self { kind: StoreEntryKind::Broken, name: name_of(&path), path, size: 0, last_used }
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}
