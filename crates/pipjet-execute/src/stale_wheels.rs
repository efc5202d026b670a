//! Recovers from wheels in the store whose files were changed after they were unpacked.

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::DistributionDatabase;
use pipjet_installer::{Error, STALE_CACHE_ENTRY};
use pipjet_resolve::Resolution;

/// Repeats `attempt` while it finds stale wheels, which are fetched again.
///
/// Each failure replaces the files or the bytecode of a wheel, so more than two failures for each
/// package mean a faulty disk.
pub(crate) fn retry_if_stale<T>(
    database: &DistributionDatabase,
    resolution: &Resolution,
    mut attempt: impl FnMut() -> Result<T>,
) -> Result<T> {
    for _ in 0..2 * resolution.dists().count() {
        match attempt() {
            Err(error) if error.code() == STALE_CACHE_ENTRY => {
                database.context().events.detail(format!("{}; fetching it again", error.message()));
                resolution.dists().for_each(|it| database.invalidate(it.dist));
            }
            result => return result,
        }
    }
    attempt()
}

/// Removes from the store any files or bytecode that `error` reports as stale, and converts the
/// error.
pub(crate) fn discard_stale(error: Error) -> Diagnostic {
    if let Error::Stale(wheels) = &error
        && let Err(failure) =
            wheels.iter().try_for_each(|stale| stale.wheel.discard_tree_of(&stale.path))
    {
        return failure.into();
    }
    error.while_installing()
}
