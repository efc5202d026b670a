//! `cache`: looks at pipjet's cache, and makes it smaller.
//!
//! `--cache-dir` may name pip's own cache, so only directories that pipjet makes are ever touched.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Events, Interrupt};
pub use pipjet_store::RemovalStats;
use pipjet_store::{DEFAULT_MAX_SIZE, Store, StoreEntry, StoreEntryKind, WhenBusy};

use crate::{
    Result,
    context::{age_out, fit_environments},
    error::INVALID_OPTION,
    provide::upkeep as environments,
};

/// The directories beside the store that hold what indexes and servers said.
const PAGE_DIRS: [&str; 2] = ["pages-v1", "links-v1"];
const OTHER_DIRS: [&str; 2] = ["git-v1", "interpreters-v1"];

/// An open cache.
pub struct Cache {
    dir: PathBuf,
    store: Store,
    events: Events,
    interrupt: Interrupt,
}

/// How much there is of something.
#[derive(Clone, Copy, Debug, Default)]
pub struct Amount {
    /// How many.
    pub count: usize,
    /// Their size in bytes.
    pub size: u64,
}

/// What a cache holds.
#[derive(Debug)]
pub struct Usage {
    /// Index pages.
    pub pages: Amount,
    /// Wheels and source archives. The size includes bytecode and metadata.
    pub packages: Amount,
    /// The size of everything else, such as clones of repositories and cached environments.
    pub other_size: u64,
}

impl Cache {
    /// Opens the cache in `dir`.
    pub fn open(dir: &Path, events: Events, interrupt: &Interrupt) -> Result<Self> {
        let store = Store::open(dir, &events, interrupt)?;
        Ok(Self { dir: dir.into(), store, events, interrupt: interrupt.clone() })
    }

    /// Measures it.
    pub fn usage(&self) -> Result<Usage> {
        let size = self.store.entries()?.iter().map(|entry| entry.size).sum();
        Ok(Usage {
            pages: self.measure(&PAGE_DIRS),
            packages: Amount { count: self.packages("*")?.len(), size },
            other_size: self.measure(&OTHER_DIRS).size + environments::size(&self.dir),
        })
    }

    /// The file names that match `pattern`, with the room that each takes, packed and unpacked.
    pub fn packages(&self, pattern: &str) -> Result<BTreeMap<String, u64>> {
        let mut sizes = BTreeMap::new();
        for entry in self.store.entries()?.into_iter().filter(matcher(pattern)?) {
            *sizes.entry(entry.name).or_default() += entry.size;
        }
        Ok(sizes)
    }

    /// The paths of the matching wheels that are kept as files, as built ones are.
    pub fn wheel_files(&self, pattern: &str) -> Result<Vec<PathBuf>> {
        let matching = self.store.entries()?.into_iter().filter(matcher(pattern)?);
        let files =
            matching.filter(|it| it.kind == StoreEntryKind::Archive && it.name.ends_with(".whl"));
        let mut paths: Vec<_> = files.map(|entry| entry.path.join(entry.name)).collect();
        paths.sort();
        Ok(paths)
    }

    /// Removes the packages that match `pattern`.
    pub fn remove(&self, pattern: &str) -> Result<RemovalStats> {
        let matches = matcher(pattern)?;
        let choose = |entries: Vec<StoreEntry>| entries.into_iter().filter(matches).collect();
        Ok(self.store.remove_entries(WhenBusy::Wait(&self.events), &self.interrupt, choose)?)
    }

    /// Removes everything but the environments that are in use.
    pub fn purge(&self) -> Result<RemovalStats> {
        let environments = environments::purge(&self.dir);
        let stored = self.store.purge(&self.events, &self.interrupt)?;
        let (pages, other) = (self.measure(&PAGE_DIRS), self.measure(&OTHER_DIRS));
        // Renaming first means that a run which starts meanwhile sees each directory whole or not
        // at all.
        let trash = self.store.temp_dir()?;
        for name in PAGE_DIRS.iter().chain(&OTHER_DIRS) {
            match fs_err::rename(self.dir.join(name), trash.path().join(name)) {
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
                moved => moved?,
            }
        }
        let rest = RemovalStats { entries: pages.count, size: pages.size + other.size };
        Ok(total([environments, stored, rest]))
    }

    /// Removes what is broken or long unused, and then the least recently used environments and
    /// packages until at most `cap` bytes of them are left.
    pub fn prune(&self, cap: Option<u64>) -> Result<RemovalStats> {
        let (old, cap) = (age_out(&self.dir), cap.unwrap_or(DEFAULT_MAX_SIZE));
        let stored = self.store.prune(cap, WhenBusy::Wait(&self.events), &self.interrupt)?;
        Ok(total([old, stored, fit_environments(&self.dir, &self.store, cap)?]))
    }

    fn measure(&self, dirs: &[&str]) -> Amount {
        let mut amount = Amount::default();
        let mut pending: Vec<_> = dirs.iter().map(|name| self.dir.join(name)).collect();
        while let Some(dir) = pending.pop() {
            for entry in std::fs::read_dir(dir).into_iter().flatten().flatten() {
                match entry.metadata() {
                    Ok(status) if status.is_dir() => pending.push(entry.path()),
                    Ok(status) => {
                        amount =
                            Amount { count: amount.count + 1, size: amount.size + status.len() }
                    }
                    Err(_) => {}
                }
            }
        }
        amount
    }
}

fn total(parts: [RemovalStats; 3]) -> RemovalStats {
    let (entries, size) = (parts.map(|it| it.entries), parts.map(|it| it.size));
    RemovalStats { entries: entries.iter().sum(), size: size.iter().sum() }
}

/// As in pip, `pattern` is a glob for a project's name, or for the start of a file name if it has
/// a hyphen. Letter case and the kind of separator do not count.
fn matcher(pattern: &str) -> Result<impl Fn(&StoreEntry) -> bool + use<>> {
    let glob = |text: String| {
        glob::Pattern::new(&text).map_err(|error| {
            Diagnostic::new(INVALID_OPTION, format!("Invalid pattern \"{pattern}\": {}", error.msg))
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
