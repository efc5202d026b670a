//! Listing what the store holds, and making it smaller.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::SystemTime,
};

use pipjet_events::{Events, Interrupt};

use crate::{
    Error, Store,
    archives::only_file,
    lock::Hold,
    scratch::sweep,
    store::{Area, CLAIM_PREFIX, MANIFEST, move_if_present},
};

/// One thing that is kept or removed as a whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoreEntry {
    /// What it is.
    pub kind: StoreEntryKind,
    /// The file name of a wheel or archive, or else the last part of `path`.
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
    /// What a key stands for.
    Alias,
    /// A METADATA file.
    Metadata,
    /// A download that was cut short.
    Partial,
    /// A wheel or archive that can no longer be read.
    Broken,
}

/// What was taken out of the store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RemovalStats {
    /// The number of entries.
    pub entries: usize,
    /// Their size in bytes. What is still linked into an environment stays on the disk.
    pub size: u64,
}

/// What to do about other processes that are using the store.
#[derive(Clone, Copy, Debug)]
pub enum WhenBusy<'a> {
    /// Say so, and wait until they are done.
    Wait(&'a Events),
    /// Remove nothing this time.
    Skip,
}

impl Store {
    /// Everything in the store, least recently used first. This reads every manifest.
    pub fn entries(&self) -> Result<Vec<StoreEntry>, Error> {
        let mut entries = Vec::new();
        for path in children(&self.area(Area::Wheels))? {
            entries.push(self.wheel_entry(&path).unwrap_or_else(|| StoreEntry::broken(path)));
        }
        for path in children(&self.area(Area::Archives))? {
            let entry = only_file(&path)
                .and_then(|file| StoreEntry::of_file(StoreEntryKind::Archive, file));
            entries.push(match entry {
                Some(entry) => StoreEntry { path, ..entry },
                None => StoreEntry::broken(path),
            });
        }
        for (area, kind) in [
            (Area::Aliases, StoreEntryKind::Alias),
            (Area::Metadata, StoreEntryKind::Metadata),
            (Area::Partial, StoreEntryKind::Partial),
        ] {
            let paths = children(&self.area(area))?.into_iter();
            entries.extend(paths.filter_map(|path| StoreEntry::of_file(kind, path)));
        }
        entries.sort_by(|a, b| (a.last_used, &a.path).cmp(&(b.last_used, &b.path)));
        Ok(entries)
    }

    /// Removes what is broken, and then the least recently used entries until at most `cap` bytes
    /// are left. See [`Self::remove_entries`].
    pub fn prune(
        &self,
        cap: u64,
        when_busy: WhenBusy<'_>,
        interrupt: &Interrupt,
    ) -> Result<RemovalStats, Error> {
        self.remove_entries(when_busy, interrupt, |mut entries| {
            let mut left: u64 = entries.iter().map(|entry| entry.size).sum();
            entries.retain(|entry| {
                let goes = left > cap || entry.kind == StoreEntryKind::Broken;
                left -= if goes { entry.size } else { 0 };
                goes
            });
            entries
        })
    }

    /// Removes every entry. See [`Self::remove_entries`].
    pub fn purge(&self, events: &Events, interrupt: &Interrupt) -> Result<RemovalStats, Error> {
        self.remove_entries(WhenBusy::Wait(events), interrupt, |entries| entries)
    }

    /// Removes those of [`Self::entries`] that `choose` returns, and the leftovers of dead
    /// processes. Environments keep their files, and other versions of the store are left alone.
    ///
    /// Other processes are kept out only while the entries are renamed away. This process must be
    /// done with what it took from the store.
    pub fn remove_entries(
        &self,
        when_busy: WhenBusy<'_>,
        interrupt: &Interrupt,
        choose: impl FnOnce(Vec<StoreEntry>) -> Vec<StoreEntry>,
    ) -> Result<RemovalStats, Error> {
        sweep(&self.area(Area::Temp), CLAIM_PREFIX);
        let trash = self.temp_dir()?;
        let removed = self.alone(when_busy, interrupt, || {
            let chosen = choose(self.entries()?);
            for (number, entry) in chosen.iter().enumerate() {
                move_if_present(&entry.path, &trash.path().join(number.to_string()))?;
            }
            Ok(RemovalStats { entries: chosen.len(), size: chosen.iter().map(|it| it.size).sum() })
        })?;
        Ok(removed.unwrap_or_default())
    }

    /// Runs `work` while no other process has the store open.
    fn alone<T>(
        &self,
        when_busy: WhenBusy<'_>,
        interrupt: &Interrupt,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        let Some(lock) = self.lock() else { return work().map(Some) };
        let is_alone = match when_busy {
            WhenBusy::Wait(events) => lock.take(Hold::Alone, events, interrupt).map(|()| true),
            WhenBusy::Skip => Ok(lock.try_take(Hold::Alone)),
        };
        let result = is_alone.map_err(Error::from).and_then(|go| go.then(work).transpose());
        lock.take(Hold::Shared, &Events::default(), interrupt)?;
        result
    }

    fn wheel_entry(&self, dir: &Path) -> Option<StoreEntry> {
        let wheel = self.load_wheel(dir.into())?;
        let manifest = StoreEntry::of_file(StoreEntryKind::Wheel, dir.join(MANIFEST))?;
        let size = manifest.size + wheel.files().listing().size() + wheel.bytecode_size();
        Some(StoreEntry { name: wheel.filename().into(), path: dir.into(), size, ..manifest })
    }
}

impl StoreEntry {
    /// `None` if it has just been removed.
    fn of_file(kind: StoreEntryKind, path: PathBuf) -> Option<Self> {
        let metadata = path.symlink_metadata().ok()?;
        let (size, last_used) = (metadata.len(), metadata.modified().ok()?);
        Some(Self { kind, name: name_of(&path), path, size, last_used })
    }

    fn broken(path: PathBuf) -> Self {
        let last_used = SystemTime::UNIX_EPOCH;
        Self { kind: StoreEntryKind::Broken, name: name_of(&path), path, size: 0, last_used }
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// The paths in `dir`, which need not exist.
pub(crate) fn children(dir: &Path) -> io::Result<Vec<PathBuf>> {
    match fs_err::read_dir(dir) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.map(|entry| Ok(entry?.path())).collect(),
    }
}
