//! The signals that stop a run.

use std::io;

use pipjet_events::Interrupt;
use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGTERM},
    flag,
};

/// The first signal asks the work to undo itself. A second ends the process at once, and leaves
/// that to the journal. One that the parent has set to be ignored, as `nohup` does, stays so.
pub(super) fn route_to(interrupt: &Interrupt) -> io::Result<()> {
    let ignored = ignored().unwrap_or_default();
    for signal in [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|it| ignored >> (it - 1) & 1 == 0) {
        flag::register_conditional_default(signal, interrupt.flag())?;
        flag::register(signal, interrupt.flag())?;
    }
    Ok(())
}

/// A bit for each ignored signal, where Linux's `/proc` tells.
fn ignored() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
