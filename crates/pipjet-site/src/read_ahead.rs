//! Reading metadata before it is asked for.

use pipjet_platform::parallel::with_prefetch;

use crate::InstalledDist;

/// Reading this many packages takes several times as long as starting a thread.
const WORTH_A_THREAD: usize = 12;

/// Runs `work` while another thread reads the metadata of `packages`. That thread starts with the
/// last, so `work` should start with the first: it reads for itself whatever is left.
pub fn with_metadata_prefetch<T>(packages: &[&InstalledDist], work: impl FnOnce() -> T) -> T {
    if packages.len() < WORTH_A_THREAD {
        return work();
    }
    with_prefetch(|| packages.iter().rev().for_each(|package| drop(package.metadata())), work)
}
