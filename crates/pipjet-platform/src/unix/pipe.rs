//! Communication with a child process that never blocks for long, so that it can be interrupted.

use std::{
    io::{self, PipeReader, Read, Write},
    os::{fd::OwnedFd, unix::net::UnixStream},
    process::{ChildStderr, Stdio},
    time::Duration,
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// The parent's end of a two-way byte stream to a child process.
#[derive(Debug)]
pub struct Channel(UnixStream);

impl Channel {
    /// Returns the parent's end, and the child's end for use as its standard input. The parent's
    /// reads and writes fail with `WouldBlock` or `TimedOut` after `timeout`.
    pub fn pair(timeout: Duration) -> io::Result<(Self, Stdio)> {
        let (parent, child) = UnixStream::pair()?;
        parent.set_read_timeout(Some(timeout))?;
        parent.set_write_timeout(Some(timeout))?;
        Ok((Self(parent), OwnedFd::from(child).into()))
    }
}

impl Read for Channel {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Channel {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Waits until `pipe` has data or is closed. Returns `false` after `timeout`, or after a signal.
pub fn wait_until_readable(pipe: &PipeReader, timeout: Duration) -> io::Result<bool> {
    let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
    match poll(&mut [PollFd::new(pipe, PollFlags::IN)], Some(&timeout)) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

/// Returns what has been written to `stderr` so far, without waiting for it to be closed.
pub fn read_available(mut stderr: ChildStderr) -> Vec<u8> {
    let mut output = Vec::new();
    if rustix::fs::fcntl_setfl(&stderr, rustix::fs::OFlags::NONBLOCK).is_ok() {
        // Reading ends with `WouldBlock` if a descendant of the child still has the pipe open.
        let _ = stderr.read_to_end(&mut output);
    }
    output
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_from_a_silent_child_times_out() {
        let (mut channel, _child_end) = Channel::pair(Duration::from_millis(1)).unwrap();
        let kind = channel.read(&mut [0]).unwrap_err().kind();
        assert!(matches!(kind, io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut));
    }

    #[test]
    fn only_output_that_is_already_written_is_read() {
        let (reader, mut writer) = io::pipe().unwrap();
        assert!(!wait_until_readable(&reader, Duration::ZERO).unwrap());
        writer.write_all(b"partial").unwrap();
        assert!(wait_until_readable(&reader, Duration::ZERO).unwrap());
        assert_eq!(read_available(OwnedFd::from(reader).into()), b"partial");
    }
}
