//! Gives child processes the default signal dispositions, however the tests were started.

use std::sync::{Arc, Once};

use signal_hook::{
    consts::{SIGHUP, SIGINT, SIGQUIT},
    flag,
};

/// `nohup`, and `&` in a script, set signals to be ignored. Every descendant inherits that, and
/// pipjet honours it. A handler is not inherited, so installing one that does nothing keeps this
/// process unaffected by the signal while its children get the default disposition.
pub(crate) fn unignore_for_children() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let ignored = ignored().unwrap_or_default();
        for signal in [SIGHUP, SIGINT, SIGQUIT] {
            if ignored & 1 << (signal - 1) != 0 {
                flag::register(signal, Arc::default()).unwrap();
            }
        }
    });
}

/// The mask of ignored signals, if Linux's `/proc` is there to report it.
fn ignored() -> Option<u64> {
    let status = fs_err::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
