//! Limits how many hooks run at once, because too many compilers would exhaust memory.

use std::sync::{Condvar, Mutex, PoisonError};

use pipjet_events::{Interrupt, Interrupted};

/// Even a single core benefits from a second build while the first waits for the disk or the
/// network.
const MIN_PERMITS: usize = 2;
/// Each running hook holds three descriptors.
const MAX_PERMITS: usize = 32;

static IN_USE: Mutex<usize> = Mutex::new(0);
static RELEASED: Condvar = Condvar::new();

/// A permit to run one hook. There is one for each core, within the limits above.
pub(crate) struct HookPermit;

impl HookPermit {
    pub(crate) fn acquire(interrupt: &Interrupt) -> Result<Self, Interrupted> {
        let cores = pipjet_platform::parallel::cores();
        let mut in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        while *in_use >= cores.clamp(MIN_PERMITS, MAX_PERMITS) {
            interrupt.check()?;
            let woken = RELEASED.wait_timeout(in_use, Interrupt::POLL_INTERVAL);
            (in_use, _) = woken.unwrap_or_else(PoisonError::into_inner);
        }
        *in_use += 1;
        Ok(Self)
    }
}

impl Drop for HookPermit {
    fn drop(&mut self) {
        *IN_USE.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
        RELEASED.notify_one();
    }
}
