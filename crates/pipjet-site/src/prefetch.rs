//! Prefetches the metadata of installed packages on a second thread.

use pipjet_platform::parallel::with_prefetch;

use crate::InstalledDist;

/// Reading the metadata of this many packages takes several times as long as starting a thread.
const MIN_PACKAGES_FOR_THREAD: usize = 12;

/// Runs `work` while another thread reads the metadata of `packages`, last package first. `work`
/// should start with the first package, so that the two threads do not duplicate their reads.
pub fn with_metadata_prefetch<T>(packages: &[&InstalledDist], work: impl FnOnce() -> T) -> T {
    if packages.len() < MIN_PACKAGES_FOR_THREAD {
        return work();
    }
    with_prefetch(|| packages.iter().rev().for_each(|package| drop(package.metadata())), work)
}
