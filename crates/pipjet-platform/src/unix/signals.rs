//! Turns Ctrl-C and requests to terminate into a flag that running work can check.

use std::{
    io,
    sync::{Arc, atomic::AtomicBool},
};

use signal_hook::{
    SigId,
    consts::{SIGHUP, SIGINT, SIGTERM},
    flag, low_level,
};

use super::deadline::start_timer;

/// The installed signal handlers. They stay installed when this value is dropped.
#[derive(Debug, Default)]
pub struct InterruptHandlers(Vec<SigId>);

impl InterruptHandlers {
    /// Makes the first interrupt set `interrupted`, so that the program can clean up. An interrupt
    /// that arrives when the flag is already set ends the process at once. So does a
    /// [`ForcedExit`](crate::process::ForcedExit), if cleaning up takes too long.
    pub fn install(interrupted: &Arc<AtomicBool>) -> io::Result<Self> {
        let mut handlers = Vec::new();
        for signal in not_ignored([SIGINT, SIGTERM, SIGHUP]) {
            handlers.push(flag::register_conditional_default(signal, interrupted.clone())?);
            handlers.push(flag::register(signal, interrupted.clone())?);
            #[expect(unsafe_code, reason = "signal-hook cannot check a handler of our own")]
            // SAFETY: `start_timer` makes only system calls, and cannot panic.
            handlers.push(unsafe { low_level::register(signal, start_timer) }?);
        }
        Ok(Self(handlers))
    }

    pub(super) fn uninstall(self) {
        for handler in self.0 {
            low_level::unregister(handler);
        }
    }
}

/// `signals` without those that the parent process has set to be ignored, as `nohup` does.
pub(super) fn not_ignored(signals: impl IntoIterator<Item = i32>) -> impl Iterator<Item = i32> {
    let ignored = ignored_mask().unwrap_or_default();
    signals.into_iter().filter(move |signal| ignored >> (signal - 1) & 1 == 0)
}

/// One bit for each ignored signal. Only Linux reports this, in `/proc`.
fn ignored_mask() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use signal_hook::consts::{SIGKILL, SIGPIPE};

    use super::*;

    /// Rust's runtime ignores `SIGPIPE`, and `SIGKILL` cannot be ignored.
    #[test]
    fn ignored_signals_are_left_out() {
        assert_eq!(Vec::from_iter(not_ignored([SIGPIPE, SIGKILL])), [SIGKILL]);
    }
}
