//! Measures the cache and removes from it, as the user asks.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use pipjet_context::invalid_option;
use pipjet_diagnostics::Result;
use pipjet_events::{Events, Interrupt};
use pipjet_platform::fs::is_ignore_marker;
use pipjet_store::{DEFAULT_MAX_SIZE, RemovalStats, Store, StoreEntry, StoreEntryKind, WhenBusy};

use crate::{
    bucket::CacheBucket,
    environments, gc, git,
    history::HistoryStorage,
    removal::{Listing, Removed},
};

/// The buckets that pip's `cache info` would call the index page cache.
const PAGE_BUCKETS: [CacheBucket; 2] = [CacheBucket::Pages, CacheBucket::Links];
const OTHER_BUCKETS: [CacheBucket; 3] =
    [CacheBucket::Git, CacheBucket::History, CacheBucket::Interpreters];

/// An open cache.
pub struct Cache {
    dir: PathBuf,
    store: Store,
    events: Events,
    interrupt: Interrupt,
}

/// A number of files, and their size.
#[derive(Clone, Copy, Debug, Default)]
pub struct FileCount {
    /// How many there are.
    pub count: usize,
    /// Their total size in bytes.
    pub size: u64,
}

/// What a cache holds.
#[derive(Debug)]
pub struct CacheUsage {
    /// Index pages.
    pub pages: FileCount,
    /// The wheels that are kept as files, as built wheels are.
    pub wheel_files: FileCount,
    /// Wheels and sdists. The size includes bytecode and metadata.
    pub packages: FileCount,
    /// The size of everything else, such as git repositories and cached environments.
    pub other_size: u64,
}

impl Cache {
    /// Opens the cache in `dir`.
    pub fn open(dir: &Path, events: Events, interrupt: &Interrupt) -> Result<Self> {
        let store = Store::open(dir, &events, interrupt)?;
        Ok(Self { dir: dir.into(), store, events, interrupt: interrupt.clone() })
    }

    /// Measures it.
    pub fn usage(&self) -> Result<CacheUsage> {
        let entries = self.store.entries()?;
        let size = entries.iter().map(|entry| entry.size).sum();
        let wheel_sizes = || entries.iter().filter(|it| is_wheel_file(it)).map(|it| it.size);
        Ok(CacheUsage {
            wheel_files: FileCount { count: wheel_sizes().count(), size: wheel_sizes().sum() },
            pages: self.measure(&PAGE_BUCKETS),
            packages: FileCount { count: self.packages("*")?.len(), size },
            other_size: self.measure(&OTHER_BUCKETS).size + environments::gc::size(&self.dir),
        })
    }

    /// The file names that match `pattern`. Each has the size of its archive and its unpacked
    /// files.
    pub fn packages(&self, pattern: &str) -> Result<BTreeMap<String, u64>> {
        let mut sizes = BTreeMap::new();
        for entry in self.store.entries()?.into_iter().filter(matcher(pattern)?) {
            *sizes.entry(entry.name).or_default() += entry.size;
        }
        Ok(sizes)
    }

    /// The paths of the matching wheels that are kept as files, as built wheels are.
    pub fn wheel_files(&self, pattern: &str) -> Result<Vec<PathBuf>> {
        let matching = self.store.entries()?.into_iter().filter(matcher(pattern)?);
        let files = matching.filter(is_wheel_file);
        let mut paths: Vec<_> = files.map(|entry| entry.path.join(entry.name)).collect();
        paths.sort();
        Ok(paths)
    }

    /// Removes the packages that match `pattern`.
    pub fn remove(&self, pattern: &str) -> Result<Removed> {
        let (matches, mut listing) = (matcher(pattern)?, Listing::default());
        let select = |mut entries: Vec<StoreEntry>| {
            entries.retain(matches);
            listing = Listing::of(entries.iter().map(|entry| entry.path.clone()));
            entries
        };
        let stats =
            self.store.remove_entries(WhenBusy::Wait(&self.events), &self.interrupt, select)?;
        Ok(listing.removed(stats, &self.events))
    }

    /// Removes everything but the environments and git repositories that are in use.
    pub fn purge(&self) -> Result<Removed> {
        // Probes go first and are not counted, because this very command has added one.
        let probes = CacheBucket::Interpreters;
        probes.entries(&self.dir).try_for_each(|path| self.store.remove_path(&path))?;
        let listing = Listing::of(CacheBucket::ALL.map(|bucket| bucket.path(&self.dir)));
        let environments = environments::gc::purge(&self.dir);
        let stored = self.store.purge(&self.events, &self.interrupt)?;
        let (pages, other) = (self.measure(&PAGE_BUCKETS), self.measure(&OTHER_BUCKETS));
        for bucket in
            PAGE_BUCKETS.iter().chain(&OTHER_BUCKETS).filter(|it| **it != CacheBucket::Git)
        {
            bucket.entries(&self.dir).try_for_each(|path| self.store.remove_path(&path))?;
        }
        git::remove_repositories(CacheBucket::Git.entries(&self.dir), git::LockFiles::Remove);
        self.warn_if_use_is_unknown();
        let other_size = other.size.saturating_sub(self.measure(&OTHER_BUCKETS).size);
        let rest = RemovalStats { entries: pages.count, size: pages.size + other_size };
        Ok(listing.removed(total([environments, stored, rest]), &self.events))
    }

    /// Removes what is damaged or long unused. Then removes the least recently used environments
    /// and packages, until they take at most `max_size` bytes.
    pub fn prune(&self, max_size: Option<u64>) -> Result<RemovalStats> {
        let max_size = max_size.unwrap_or(DEFAULT_MAX_SIZE);
        let history = HistoryStorage::new(&self.dir, max_size);
        let (expired, (saved, evicted)) =
            (gc::remove_expired(&self.dir, &history), history.shrink());
        let room = max_size - saved;
        let stored = self.store.prune(room, WhenBusy::Wait(&self.events), &self.interrupt)?;
        self.warn_if_use_is_unknown();
        Ok(total([
            expired,
            evicted,
            stored,
            gc::shrink_environments(&self.dir, &self.store, room)?,
        ]))
    }

    /// Only kernel locks show whether an environment or a git repository is in use.
    fn warn_if_use_is_unknown(&self) {
        for bucket in [CacheBucket::Environments, CacheBucket::Git] {
            if !self.store.has_kernel_lock() && bucket.entries(&self.dir).next().is_some() {
                self.events.warn(format!(
                    "{} was kept, because file locks do not work there. Delete it yourself when no \
                     program is using it.",
                    bucket.path(&self.dir).display()
                ));
            }
        }
    }

    fn measure(&self, buckets: &[CacheBucket]) -> FileCount {
        let mut files = FileCount::default();
        let mut pending: Vec<_> = buckets.iter().map(|bucket| bucket.path(&self.dir)).collect();
        while let Some(dir) = pending.pop() {
            for entry in std::fs::read_dir(dir).into_iter().flatten().flatten() {
                match entry.metadata() {
                    _ if is_ignore_marker(&entry.file_name()) => {}
                    Ok(metadata) if metadata.is_dir() => pending.push(entry.path()),
                    Ok(metadata) => {
                        files.count += 1;
                        files.size += metadata.len();
                    }
                    Err(_) => {}
                }
            }
        }
        files
    }
}

fn is_wheel_file(entry: &StoreEntry) -> bool {
    entry.kind == StoreEntryKind::Archive && entry.name.ends_with(".whl")
}

fn total<const N: usize>(parts: [RemovalStats; N]) -> RemovalStats {
    let (entries, size) = (parts.map(|it| it.entries), parts.map(|it| it.size));
    RemovalStats { entries: entries.iter().sum(), size: size.iter().sum() }
}

/// As in pip, `pattern` is a glob for a project's name. If it has a hyphen, it may also match the
/// start of a file name. Case and the kind of separator are ignored.
fn matcher(pattern: &str) -> Result<impl Fn(&StoreEntry) -> bool + use<>> {
    let glob = |text: String| {
        glob::Pattern::new(&text).map_err(|error| {
            invalid_option(format!("Invalid pattern \"{pattern}\": {}", error.msg))
        })
    };
    let lower = pattern.to_lowercase();
    let by_name = glob(format!("{}-[0-9]*", lower.replace(['-', '.'], "_")))?;
    let by_file = lower
        .contains('-')
        .then(|| glob(format!("{}*", lower.trim_end_matches('*'))))
        .transpose()?;
    Ok(move |entry: &StoreEntry| {
        let name = entry.name.to_lowercase();
        matches!(entry.kind, StoreEntryKind::Wheel | StoreEntryKind::Archive)
            && (by_name.matches(&name.replace('.', "_"))
                || by_file.as_ref().is_some_and(|it| it.matches(&name)))
    })
}
