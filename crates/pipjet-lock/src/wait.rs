//! Waits for a lock by polling, since a blocking system call could not be interrupted.

use std::{
    hash::{BuildHasher, RandomState},
    thread,
};

use pipjet_events::Interrupt;

use crate::Error;

/// How many times in a row to find an unknown owner before giving up, which takes about two
/// seconds. A running owner is often done by then, and a dead one would be waited for forever.
const UNKNOWN_OWNER_ATTEMPTS: usize = 128;

/// Repeats `attempt` while another process holds the lock. Calls `on_wait` before the first pause.
pub fn wait_for<T>(
    interrupt: &Interrupt,
    on_wait: impl FnOnce(),
    mut attempt: impl FnMut() -> Result<T, Error>,
) -> Result<T, Error> {
    let (mut on_wait, mut unknown_owners) = (Some(on_wait), 0);
    loop {
        match attempt() {
            Err(Error::Busy) => unknown_owners = 0,
            Err(Error::UnknownOwner { .. }) if unknown_owners < UNKNOWN_OWNER_ATTEMPTS => {
                unknown_owners += 1;
            }
            result => return result,
        }
        on_wait.take().into_iter().for_each(|on_wait| on_wait());
        interrupt.check()?;
        // Two processes that try at the same moment both fail, so they must not pause equally long.
        let percent = 50 + (RandomState::new().hash_one(()) % 50) as u32;
        thread::sleep(Interrupt::POLL_INTERVAL * percent / 100);
    }
}
