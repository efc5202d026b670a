//! Bounds how many threads unpack at once, and with that the descriptors and buffers in use.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use pipjet_events::{Interrupt, Interrupted};
use pipjet_platform::parallel::fs_threads;

#[derive(Debug, Default)]
pub(crate) struct Permits {
    taken: Mutex<usize>,
    returned: Condvar,
}

/// The right to keep one core busy.
pub(crate) struct Permit<'a>(&'a Permits);

impl Permits {
    pub(crate) fn take(&self, interrupt: &Interrupt) -> Result<Permit<'_>, Interrupted> {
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
    /// A further permit, if one is free.
    pub(crate) fn another(&self) -> Option<Self> {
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
