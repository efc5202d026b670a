//! Runs the user's command so that it behaves as if the shell had started it directly.

use std::{
    fs::File,
    io,
    os::unix::process::{CommandExt, ExitStatusExt},
    process::{self, Command, ExitStatus},
};

use rustix::process::{Pid, Signal, kill_process};
use signal_hook::{
    consts::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2},
    iterator::{SignalsInfo, exfiltrator::WithRawSiginfo},
};

use super::signals::{InterruptHandlers, not_ignored};

const FORWARDED: [i32; 7] = [SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];
/// The `si_code` of a signal that was sent by the kernel and not by a process.
const SENT_BY_KERNEL: i32 = if cfg!(target_os = "linux") { 0x80 } else { 0 };

/// Replaces this process with `command`. A system that cannot do so waits for the command and exits
/// with its status. No destructors run, and the function returns only if starting it failed.
pub fn exec_or_wait(command: &mut Command) -> io::Error {
    command.exec()
}

/// Runs `command` and waits for it, forwarding the signals that only this process receives.
/// `handlers` are removed once the forwarding is set up, so that no signal is lost in between.
pub fn run_forwarding_signals(
    command: &mut Command,
    handlers: InterruptHandlers,
) -> io::Result<ExitStatus> {
    let mut signals = SignalsInfo::<WithRawSiginfo>::new(not_ignored(FORWARDED).chain([SIGCHLD]))?;
    handlers.uninstall();
    let mut child = command.spawn()?;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        for info in signals.wait().filter(|info| info.si_signo != SIGCHLD) {
            // The terminal sends Ctrl-C and Ctrl-\ to the whole foreground group, child included.
            let is_from_keyboard =
                matches!(info.si_signo, SIGINT | SIGQUIT) && info.si_code == SENT_BY_KERNEL;
            if !is_from_keyboard && let Some(signal) = Signal::from_named_raw(info.si_signo) {
                let _ = kill_process(Pid::from_child(&child), signal);
            }
        }
    }
}

/// Ends this process with the exit code, or by the signal, that ended a child.
pub fn exit_like(status: ExitStatus) -> ! {
    /// Shells report death by a signal as this plus the signal's number.
    const SIGNAL_BASE: i32 = 128;
    if let Some(signal) = status.signal() {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    process::exit(status.code().unwrap_or(SIGNAL_BASE + status.signal().unwrap_or_default()))
}

/// A copy of `file` that stays open, with its lock, in the programs that this process starts.
pub fn inheritable_copy(file: &File) -> io::Result<File> {
    /// Shell scripts redirect the descriptors below 10, which would close the file.
    const LOWEST_DESCRIPTOR: i32 = 10;
    let copy = rustix::io::fcntl_dupfd_cloexec(file, LOWEST_DESCRIPTOR)?;
    rustix::io::fcntl_setfd(&copy, rustix::io::FdFlags::empty())?;
    Ok(copy.into())
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsRawFd;

    use super::*;

    #[test]
    fn a_child_inherits_only_the_inheritable_copy() {
        let file = tempfile::tempfile().unwrap();
        let copy = inheritable_copy(&file).unwrap();
        let is_open_in_child = |file: &File| {
            let mut test = Command::new("test");
            test.args(["-f", &format!("/dev/fd/{}", file.as_raw_fd())]).status().unwrap().success()
        };
        assert!(copy.as_raw_fd() >= 10 && is_open_in_child(&copy) && !is_open_in_child(&file));
    }
}
