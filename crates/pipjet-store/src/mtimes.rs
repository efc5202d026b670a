//! Chooses the modification time of each new tree.
//!
//! Python takes a pyc to be current if it records the size and mtime of its source, in whole
//! seconds. Two versions of a module can have the same size, so no two trees get the same mtime.

use std::{
    collections::HashSet,
    fs::{self, File},
    hash::{BuildHasher, RandomState},
    io::ErrorKind,
    path::Path,
    sync::{Mutex, PoisonError},
    time::SystemTime,
};

/// The store's directory that has an empty file for each mtime that was recently given out.
const CLAIMS: &str = "mtimes";
/// How long a claim is kept, in seconds. This is enough for 43,200 trees at once.
const CLAIM_LIFETIME: u32 = 24 * 60 * 60;
/// A temporary store knows nothing of earlier runs, so it starts at a random time, at most this
/// many seconds ago.
const RANDOM_RANGE: u64 = 1024;

/// The mtimes that are known to be in use. `None` until the first is needed.
#[derive(Debug, Default)]
pub(crate) struct MtimeAllocator(Mutex<Option<HashSet<u32>>>);

impl MtimeAllocator {
    /// The latest unused mtime. `root` is that of the store, or `None` for a temporary one.
    ///
    /// It is an even number of seconds, which every file system, container layer and CI cache
    /// preserves. It is in the past, so that even an immediate edit changes it.
    pub(crate) fn allocate(&self, root: Option<&Path>) -> u32 {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as u32;
        let dir = root.map(|root| root.join(CLAIMS));
        let mut used = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let used = used.get_or_insert_with(|| {
            dir.as_ref().map(|dir| read_claims(dir, now)).unwrap_or_default()
        });
        let age = match dir {
            Some(_) => 2,
            None => 2 + (RandomState::new().hash_one(now) % RANDOM_RANGE) as u32,
        };
        let mut candidates = (0..=now.saturating_sub(age) & !1).rev().step_by(2);
        let is_free = |&mtime: &u32| used.insert(mtime) && dir.iter().all(|dir| claim(dir, mtime));
        candidates.find(is_free).unwrap_or_default()
    }
}

/// Lists the claims in `dir`, and removes those that have expired.
fn read_claims(dir: &Path, now: u32) -> HashSet<u32> {
    let _ = fs::create_dir(dir);
    let mut claims = HashSet::new();
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        match entry.file_name().to_string_lossy().parse() {
            Ok(mtime) if now.abs_diff(mtime) <= CLAIM_LIFETIME => drop(claims.insert(mtime)),
            _ => drop(fs::remove_file(entry.path())),
        }
    }
    claims
}

/// Returns `false` if another process has claimed `mtime`. Other errors do not fail an install.
fn claim(dir: &Path, mtime: u32) -> bool {
    let created = File::create_new(dir.join(mtime.to_string()));
    !created.is_err_and(|error| error.kind() == ErrorKind::AlreadyExists)
}
