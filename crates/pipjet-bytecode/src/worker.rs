//! One Python process, and this end of the protocol that `worker.py` describes.

use std::{
    io::{self, BufReader, ErrorKind, Read, Write},
    process::{Command, Stdio},
};

use pipjet_events::Interrupt;
use pipjet_platform::process::{Channel, ProcessTree, read_available};

use crate::{Error, Job, PycKind, Target};

const SCRIPT: &str = include_str!("worker.py");
/// Higher levels of optimisation differ from this one only in name.
const HIGHEST_LEVEL: u32 = 2;

/// Says whether to stop waiting for a worker.
pub(crate) type GiveUp<'a> = &'a dyn Fn() -> bool;

/// A running worker. Dropping it ends the process. After an error it is of no further use.
pub(crate) struct Worker<'a> {
    target: &'a Target,
    /// `None` once it has been waited for.
    child: Option<ProcessTree>,
    channel: BufReader<Channel>,
}

impl<'a> Worker<'a> {
    /// Starts a worker and waits until it is ready.
    pub(crate) fn start(target: &'a Target, give_up: GiveUp<'_>) -> Result<Self, Error> {
        let kind = match target.kind {
            PycKind::Timestamp => "timestamp",
            PycKind::CheckedHash => "checked-hash",
        };
        let mut command = Command::new(&target.executable);
        // No PYTHON* variables, no `site` and so no .pth files, no pycs of its own, no warnings.
        command.args(["-I", "-S", "-B", "-W", "ignore", "-c", SCRIPT, kind]);
        command.arg(target.optimization.0.min(HIGHEST_LEVEL).to_string());
        command.stdout(Stdio::null()).stderr(Stdio::piped());
        let python = || target.executable.clone();
        let spawned = Channel::pair(Interrupt::POLL_INTERVAL).and_then(|(channel, stdin)| {
            command.stdin(stdin);
            Ok((ProcessTree::spawn(command)?, channel))
        });
        let (child, channel) =
            spawned.map_err(|source| Error::Start { python: python(), source })?;
        let channel = BufReader::with_capacity(64 << 10, channel);
        let mut worker = Self { target, child: Some(child), channel };

        let mut magic = [0; 4];
        let greeted = Patient(&mut worker.channel, give_up).read_exact(&mut magic);
        greeted.map_err(|_| worker.failure(None, give_up))?;
        if magic != target.magic {
            return Err(Error::OtherPython { python: python() });
        }
        drop(worker.child.as_mut().and_then(ProcessTree::take_stderr));
        Ok(worker)
    }

    /// The pyc for `source`, unless it does not compile.
    pub(crate) fn compile(
        &mut self,
        job: &Job,
        source: &[u8],
        give_up: GiveUp<'_>,
    ) -> Result<Option<Vec<u8>>, Error> {
        let pyc = self.exchange(job, source, give_up);
        let pyc = pyc.map_err(|_| self.failure(Some(&job.name), give_up))?;
        Ok((!pyc.is_empty()).then_some(pyc))
    }

    fn exchange(&mut self, job: &Job, source: &[u8], give_up: GiveUp<'_>) -> io::Result<Vec<u8>> {
        // A pyc holds the low 32 bits of the time. Jobs too large for 32 bits never get here.
        let header = [job.name.len() as u32, source.len() as u32, job.mtime as u32];
        let header = header.map(u32::to_le_bytes);
        let request = [header.as_flattened(), job.name.as_bytes(), source].concat();
        Patient(self.channel.get_mut(), give_up).write_all(&request)?;

        let mut reply = Patient(&mut self.channel, give_up);
        let mut length = [0; 4];
        reply.read_exact(&mut length)?;
        let mut pyc = vec![0; u32::from_le_bytes(length) as usize];
        reply.read_exact(&mut pyc)?;
        Ok(pyc)
    }

    /// Ends the process, and says why talking to it failed.
    fn failure(&mut self, source_name: Option<&str>, give_up: GiveUp<'_>) -> Error {
        if give_up() {
            return pipjet_events::Interrupted.into();
        }
        let stderr = self.child.as_mut().and_then(ProcessTree::take_stderr);
        // Python closes its socket by exiting, so the status is settled before this kill.
        let status = self.stop().unwrap_or_else(|| "status unknown".into());
        let output = stderr.map(read_available).unwrap_or_default();
        Error::Crashed {
            python: self.target.executable.clone(),
            source_name: source_name.map(String::from),
            status,
            output: String::from_utf8_lossy(&output).trim().into(),
        }
    }

    fn stop(&mut self) -> Option<String> {
        self.child.take()?.kill_and_wait().ok().map(|status| status.to_string())
    }
}

/// Retries a stream's time-outs until it is told to give up.
struct Patient<'a, T>(T, GiveUp<'a>);

impl<T> Patient<'_, T> {
    fn retry(&mut self, mut act: impl FnMut(&mut T) -> io::Result<usize>) -> io::Result<usize> {
        let timed_out = [ErrorKind::WouldBlock, ErrorKind::TimedOut];
        loop {
            match act(&mut self.0) {
                Err(error) if timed_out.contains(&error.kind()) && !self.1() => {}
                result => return result,
            }
        }
    }
}

impl<T: Read> Read for Patient<'_, T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(|stream| stream.read(buffer))
    }
}

impl<T: Write> Write for Patient<'_, T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(|stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
