//! A limit on how many hooks run at once, since a hundred compilers would run out of memory.

use std::sync::{Condvar, Mutex, PoisonError};

use pipjet_events::{Interrupt, Interrupted};

/// Even one core gains from a second build, while the first waits for the disk or the network.
const MIN_SLOTS: usize = 2;
/// Each running hook holds three descriptors.
const MAX_SLOTS: usize = 32;

static TAKEN: Mutex<usize> = Mutex::new(0);
static FREED: Condvar = Condvar::new();

/// Leave to run one hook. There is one for each core.
pub(crate) struct Slot;

impl Slot {
    pub(crate) fn take(interrupt: &Interrupt) -> Result<Self, Interrupted> {
        let cores = pipjet_platform::parallel::cores();
        let mut taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner);
        while *taken >= cores.clamp(MIN_SLOTS, MAX_SLOTS) {
            interrupt.check()?;
            let woken = FREED.wait_timeout(taken, Interrupt::POLL_INTERVAL);
            (taken, _) = woken.unwrap_or_else(PoisonError::into_inner);
        }
        *taken += 1;
        Ok(Self)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        *TAKEN.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
        FREED.notify_one();
    }
}
