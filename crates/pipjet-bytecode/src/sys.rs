//! What differs between operating systems: how a worker is connected and stopped.

use std::{
    io,
    os::{
        fd::OwnedFd,
        unix::{net::UnixStream, process::CommandExt},
    },
    process::{Child, Command},
};

use pipjet_events::Interrupt;
use rustix::process::{Pid, Signal, kill_process_group};

/// A two-way link to a worker. Reads and writes time out after [`Interrupt::POLL_INTERVAL`].
pub(crate) type Channel = UnixStream;

/// Starts `command` with the channel as its standard input.
///
/// It leads a process group of its own. So Ctrl-C does not reach it and look like a crash, and
/// [`kill`] reaches whatever it starts.
pub(crate) fn spawn(mut command: Command) -> io::Result<(Child, Channel)> {
    let (ours, theirs) = UnixStream::pair()?;
    ours.set_read_timeout(Some(Interrupt::POLL_INTERVAL))?;
    ours.set_write_timeout(Some(Interrupt::POLL_INTERVAL))?;
    Ok((command.stdin(OwnedFd::from(theirs)).process_group(0).spawn()?, ours))
}

/// Kills the group of a child that has not been waited for, and whose id is therefore still its.
pub(crate) fn kill(child: &Child) {
    // This fails only if they have all ended already.
    let _ = kill_process_group(Pid::from_child(child), Signal::KILL);
}

/// Makes reads of `pipe` return what is there rather than wait for more.
pub(crate) fn stop_waiting(pipe: impl std::os::fd::AsFd) -> io::Result<()> {
    Ok(rustix::fs::fcntl_setfl(pipe, rustix::fs::OFlags::NONBLOCK)?)
}
