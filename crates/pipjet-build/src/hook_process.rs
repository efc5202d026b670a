//! The process that runs build hooks, and the line-by-line reading of its output.

use std::{
    io::{self, BufRead, BufReader, PipeReader, PipeWriter},
    process::Command,
    thread,
    time::{Duration, Instant},
};

use pipjet_events::Interrupt;
use pipjet_platform::process::{ProcessTree, wait_until_readable};

/// How long build tools get to stop their own children before they are killed.
const GRACE_PERIOD: Duration = Duration::from_millis(250);
/// Output with no line break is cut into lines of about this many bytes.
const MAX_LINE: usize = 64 << 10;

/// A process whose two output streams are merged. Dropping it stops it and its descendants.
pub(crate) struct HookProcess {
    tree: ProcessTree,
    input: PipeWriter,
    output: BufReader<PipeReader>,
    line: Vec<u8>,
    is_closed: bool,
}

pub(crate) enum ProcessEvent {
    Line(String),
    /// The process has exited and all its output has been read. A signal gives its number, negated.
    Exit(i32),
    Pending,
}

impl HookProcess {
    pub(crate) fn spawn(mut command: Command) -> io::Result<Self> {
        let ((stdin, input), (output, stdout)) = (io::pipe()?, io::pipe()?);
        command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stdout);
        let (tree, output) = (ProcessTree::spawn(command)?, BufReader::new(output));
        Ok(Self { tree, input, output, line: Vec::new(), is_closed: false })
    }

    pub(crate) fn input(&mut self) -> &mut PipeWriter {
        &mut self.input
    }

    pub(crate) fn has_exited(&self) -> bool {
        !matches!(self.tree.exit_code(), Ok(None))
    }

    /// Waits for a line or for the exit, for no longer than [`Interrupt::POLL_INTERVAL`].
    pub(crate) fn poll(&mut self) -> io::Result<ProcessEvent> {
        let exit = self.tree.exit_code()?;
        if exit.is_some() {
            // A descendant that is still running could write to the pipe for ever.
            self.tree.kill();
        }
        let timeout = if exit.is_some() { Duration::ZERO } else { Interrupt::POLL_INTERVAL };
        if self.read(timeout)? {
            let is_complete = self.line.ends_with(b"\n") || self.line.len() >= MAX_LINE;
            return Ok(if is_complete { self.take_line() } else { ProcessEvent::Pending });
        }
        Ok(match exit {
            Some(_) if !self.line.is_empty() => self.take_line(),
            Some(code) => ProcessEvent::Exit(code),
            None => {
                if self.is_closed {
                    thread::sleep(Duration::from_millis(1));
                }
                ProcessEvent::Pending
            }
        })
    }

    /// Appends output to the current line, and returns whether there was any.
    fn read(&mut self, timeout: Duration) -> io::Result<bool> {
        let is_buffered = !self.output.buffer().is_empty();
        if self.is_closed || !(is_buffered || wait_until_readable(self.output.get_ref(), timeout)?)
        {
            return Ok(false);
        }
        let bytes = self.output.fill_buf()?;
        let end = bytes.iter().position(|&byte| byte == b'\n').map_or(bytes.len(), |at| at + 1);
        self.line.extend(&bytes[..end]);
        self.output.consume(end);
        self.is_closed = end == 0;
        Ok(!self.is_closed)
    }

    fn take_line(&mut self) -> ProcessEvent {
        ProcessEvent::Line(String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned())
    }
}

/// Gives the processes time to exit. Dropping `tree` afterwards kills those that remain.
impl Drop for HookProcess {
    fn drop(&mut self) {
        if !self.has_exited() {
            self.tree.terminate();
            // The pipe closes when the last process has exited.
            let start = Instant::now();
            while !self.is_closed
                && start.elapsed() < GRACE_PERIOD
                && self.read(Interrupt::POLL_INTERVAL).is_ok()
            {
                self.line.clear();
            }
        }
    }
}
