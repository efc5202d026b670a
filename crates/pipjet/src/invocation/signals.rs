//! The signals that stop a run.

use std::io;

use pipjet_events::Interrupt;
use signal_hook::{
    SigId,
    consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM},
    flag,
};

/// The `si_code` of a signal that the kernel itself has sent.
const FROM_KERNEL: i32 = if cfg!(target_os = "linux") { 0x80 } else { 0 };

/// The handlers that [`route_to`] has set.
#[derive(Default)]
pub(super) struct Routes(Vec<SigId>);

/// The first signal asks the work to undo itself. A second ends the process at once, and leaves
/// that to the journal.
pub(super) fn route_to(interrupt: &Interrupt) -> io::Result<Routes> {
    let mut routes = Vec::new();
    for signal in heeded([SIGINT, SIGTERM, SIGHUP]) {
        routes.push(flag::register_conditional_default(signal, interrupt.flag())?);
        routes.push(flag::register(signal, interrupt.flag())?);
    }
    Ok(Routes(routes))
}

impl Routes {
    /// Leaves the signals to other handlers.
    pub(super) fn release(self) {
        for route in self.0 {
            signal_hook::low_level::unregister(route);
        }
    }
}

/// `signals` without those that the parent has set to be ignored, as `nohup` does.
pub(super) fn heeded(signals: impl IntoIterator<Item = i32>) -> impl Iterator<Item = i32> {
    let ignored = ignored().unwrap_or_default();
    signals.into_iter().filter(move |signal| ignored >> (signal - 1) & 1 == 0)
}

/// Whether a terminal has sent it for a key, and so to every process in the foreground.
pub(super) fn is_from_keyboard(signal: i32, code: i32) -> bool {
    matches!(signal, SIGINT | SIGQUIT) && code == FROM_KERNEL
}

/// A bit for each ignored signal, where Linux's `/proc` tells.
fn ignored() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
