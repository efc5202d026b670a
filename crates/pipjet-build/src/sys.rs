//! What differs between operating systems: a process and its descendants, handled as one.

use std::{
    io::{self, BufRead, BufReader, PipeReader, PipeWriter},
    os::unix::process::CommandExt,
    process::{Child, Command},
    thread,
    time::{Duration, Instant},
};

use pipjet_events::Interrupt;
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid},
};

/// How long build tools get to stop their own children before they are killed.
const GRACE: Duration = Duration::from_millis(500);
/// Output with no line break is cut into lines of about this many bytes.
const MAX_LINE: usize = 64 << 10;

/// A process in a group of its own, with its two output streams merged. Dropping it ends them all.
pub(crate) struct Group {
    leader: Child,
    input: PipeWriter,
    output: BufReader<PipeReader>,
    line: Vec<u8>,
    is_closed: bool,
}

pub(crate) enum Heard {
    Line(String),
    /// The leader is gone and its output has been read. A signal gives its number, negated.
    Exit(i32),
    Nothing,
}

impl Group {
    pub(crate) fn spawn(mut command: Command) -> io::Result<Self> {
        let ((stdin, input), (output, stdout)) = (io::pipe()?, io::pipe()?);
        command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stdout).process_group(0);
        let (leader, output) = (command.spawn()?, BufReader::new(output));
        Ok(Self { leader, input, output, line: Vec::new(), is_closed: false })
    }

    pub(crate) fn input(&mut self) -> &mut PipeWriter {
        &mut self.input
    }

    pub(crate) fn has_exited(&self) -> bool {
        !matches!(self.exit_code(), Ok(None))
    }

    /// Waits for a line or the end, for no longer than [`Interrupt::POLL_INTERVAL`].
    pub(crate) fn listen(&mut self) -> io::Result<Heard> {
        let exit = self.exit_code()?;
        if exit.is_some() {
            // What it left running could keep the pipe busy for ever.
            self.signal(Signal::KILL);
        }
        let patience = if exit.is_some() { Duration::ZERO } else { Interrupt::POLL_INTERVAL };
        if self.read(patience)? {
            let is_whole = self.line.ends_with(b"\n") || self.line.len() >= MAX_LINE;
            return Ok(if is_whole { self.take_line() } else { Heard::Nothing });
        }
        Ok(match exit {
            Some(_) if !self.line.is_empty() => self.take_line(),
            Some(code) => Heard::Exit(code),
            None => {
                if self.is_closed {
                    thread::sleep(Duration::from_millis(1));
                }
                Heard::Nothing
            }
        })
    }

    /// Adds to the current line, if there is output.
    fn read(&mut self, patience: Duration) -> io::Result<bool> {
        if self.is_closed || (self.output.buffer().is_empty() && !self.is_readable(patience)?) {
            return Ok(false);
        }
        let bytes = self.output.fill_buf()?;
        let end = bytes.iter().position(|&byte| byte == b'\n').map_or(bytes.len(), |at| at + 1);
        self.line.extend(&bytes[..end]);
        self.output.consume(end);
        self.is_closed = end == 0;
        Ok(!self.is_closed)
    }

    fn is_readable(&self, patience: Duration) -> io::Result<bool> {
        let timeout = Timespec::try_from(patience).map_err(io::Error::other)?;
        match poll(&mut [PollFd::new(self.output.get_ref(), PollFlags::IN)], Some(&timeout)) {
            Err(rustix::io::Errno::INTR) => Ok(false),
            ready => Ok(ready? > 0),
        }
    }

    fn take_line(&mut self) -> Heard {
        Heard::Line(String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned())
    }

    /// Leaves the leader unreaped, so that its id cannot pass to another group while it is in use.
    fn exit_code(&self) -> io::Result<Option<i32>> {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.leader)), options)?;
        Ok(status
            .map(|it| it.exit_status().unwrap_or_else(|| -it.terminating_signal().unwrap_or(1))))
    }

    fn signal(&self, signal: Signal) {
        let _ = kill_process_group(Pid::from_child(&self.leader), signal);
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if !self.has_exited() {
            self.signal(Signal::TERM);
            // The pipe closes when the last of them is gone.
            let start = Instant::now();
            while !self.is_closed
                && start.elapsed() < GRACE
                && self.read(Interrupt::POLL_INTERVAL).is_ok()
            {
                self.line.clear();
            }
        }
        self.signal(Signal::KILL);
        let _ = self.leader.wait();
    }
}
