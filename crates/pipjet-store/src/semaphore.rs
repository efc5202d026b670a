//! Limits how many threads unpack at once, across all wheels. That also limits memory, and file
//! descriptors, of which each thread holds up to three.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use pipjet_events::{Interrupt, Interrupted};
use pipjet_platform::parallel::fs_threads;

#[derive(Debug, Default)]
pub(crate) struct ThreadSemaphore {
    taken: Mutex<usize>,
    returned: Condvar,
}

/// Allows one thread to unpack. It is released when dropped.
pub(crate) struct Permit<'a>(&'a ThreadSemaphore);

impl ThreadSemaphore {
    pub(crate) fn acquire(&self, interrupt: &Interrupt) -> Result<Permit<'_>, Interrupted> {
        let mut taken = self.taken();
        while *taken >= fs_threads() {
            interrupt.check()?;
            let woken = self.returned.wait_timeout(taken, Interrupt::POLL_INTERVAL);
            taken = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        *taken += 1;
        Ok(Permit(self))
    }

    fn taken(&self) -> MutexGuard<'_, usize> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Permit<'_> {
    /// Acquires another permit, if one is available without waiting.
    pub(crate) fn try_acquire_another(&self) -> Option<Self> {
        let mut taken = self.0.taken();
        (*taken < fs_threads()).then(|| {
            *taken += 1;
            Self(self.0)
        })
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        *self.0.taken() -= 1;
        self.0.returned.notify_one();
    }
}
