//! One Python process, and this end of the protocol that `worker.py` describes.

use std::{
    io::{self, BufReader, ErrorKind, Read, Write},
    process::{Command, Stdio},
};

use pipjet_events::Interrupt;
use pipjet_platform::process::{Channel, ProcessTree, read_available};

use crate::{BytecodeTarget, CompileJob, Error, PycInvalidationMode};

const SCRIPT: &str = include_str!("worker.py");
/// Higher optimization levels produce the same code, and differ only in the pyc's filename.
const MAX_OPTIMIZATION_LEVEL: u32 = 2;

/// Returns whether to stop waiting for a worker.
pub(crate) type IsCancelled<'a> = &'a dyn Fn() -> bool;

/// What a worker does with each request.
#[derive(Clone, Copy)]
pub(crate) enum WorkerMode {
    Compile,
    Check,
}

/// A running worker process, which is killed when dropped. It must not be used after an error.
pub(crate) struct CompileWorker<'a> {
    target: &'a BytecodeTarget,
    /// `None` once it has been waited for.
    child: Option<ProcessTree>,
    channel: BufReader<Channel>,
}

impl<'a> CompileWorker<'a> {
    /// Starts a worker and waits until it is ready.
    pub(crate) fn start(
        target: &'a BytecodeTarget,
        mode: WorkerMode,
        is_cancelled: IsCancelled<'_>,
    ) -> Result<Self, Error> {
        let mode = match (mode, target.invalidation_mode) {
            (WorkerMode::Compile, PycInvalidationMode::Timestamp) => "timestamp",
            (WorkerMode::Compile, PycInvalidationMode::CheckedHash) => "checked-hash",
            (WorkerMode::Check, _) => "check",
        };
        let mut command = Command::new(&target.executable);
        // Ignore `PYTHON*` environment variables, skip `site` and its `.pth` files, write no pyc
        // files for the worker's own imports, and silence warnings.
        command.args(["-I", "-S", "-B", "-W", "ignore", "-c", SCRIPT, mode]);
        command.arg(target.optimization.0.min(MAX_OPTIMIZATION_LEVEL).to_string());
        command.stdout(Stdio::null()).stderr(Stdio::piped());
        let python = || target.executable.clone();
        let spawned = Channel::pair(Interrupt::POLL_INTERVAL).and_then(|(channel, stdin)| {
            command.stdin(stdin);
            Ok((ProcessTree::spawn(command)?, channel))
        });
        let (child, channel) =
            spawned.map_err(|source| Error::Spawn { python: python(), source })?;
        let channel = BufReader::with_capacity(64 << 10, channel);
        let mut worker = Self { target, child: Some(child), channel };

        let mut magic = [0; 4];
        let handshake = RetryOnTimeout(&mut worker.channel, is_cancelled).read_exact(&mut magic);
        handshake.map_err(|_| worker.failure(None, is_cancelled))?;
        if magic != target.magic {
            return Err(Error::MagicMismatch { python: python() });
        }
        drop(worker.child.as_mut().and_then(ProcessTree::take_stderr));
        Ok(worker)
    }

    /// The pyc for `source`, unless it does not compile.
    pub(crate) fn compile(
        &mut self,
        job: &CompileJob,
        source: &[u8],
        is_cancelled: IsCancelled<'_>,
    ) -> Result<Option<Vec<u8>>, Error> {
        let pyc = self.exchange(&job.name, job.mtime, source, is_cancelled);
        let pyc = pyc.map_err(|_| self.failure(Some(&job.name), is_cancelled))?;
        Ok((!pyc.is_empty()).then_some(pyc))
    }

    /// Whether `code`, which is a pyc without its header, is valid. It is for the file `source`.
    pub(crate) fn check(
        &mut self,
        source: &str,
        code: &[u8],
        is_cancelled: IsCancelled<'_>,
    ) -> Result<bool, Error> {
        let response = self.exchange(source, 0, code, is_cancelled);
        Ok(!response.map_err(|_| self.failure(Some(source), is_cancelled))?.is_empty())
    }

    fn exchange(
        &mut self,
        name: &str,
        mtime: i64,
        source: &[u8],
        is_cancelled: IsCancelled<'_>,
    ) -> io::Result<Vec<u8>> {
        // A pyc stores the low 32 bits of the modification time. The lengths fit, because larger
        // sources are never queued.
        let header = [name.len() as u32, source.len() as u32, mtime as u32];
        let header = header.map(u32::to_le_bytes);
        let request = [header.as_flattened(), name.as_bytes(), source].concat();
        RetryOnTimeout(self.channel.get_mut(), is_cancelled).write_all(&request)?;

        let mut response = RetryOnTimeout(&mut self.channel, is_cancelled);
        let mut length = [0; 4];
        response.read_exact(&mut length)?;
        let mut pyc = vec![0; u32::from_le_bytes(length) as usize];
        response.read_exact(&mut pyc)?;
        Ok(pyc)
    }

    /// Stops the process, and returns the error that explains why communication with it failed.
    fn failure(&mut self, source_name: Option<&str>, is_cancelled: IsCancelled<'_>) -> Error {
        if is_cancelled() {
            return pipjet_events::Interrupted.into();
        }
        let stderr = self.child.as_mut().and_then(ProcessTree::take_stderr);
        // The socket closes only when Python exits, so this kill cannot change the exit status.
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

/// Wraps a stream, and retries reads and writes that time out until the work is cancelled.
struct RetryOnTimeout<'a, T>(T, IsCancelled<'a>);

impl<T> RetryOnTimeout<'_, T> {
    fn retry(
        &mut self,
        mut operation: impl FnMut(&mut T) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let timed_out = [ErrorKind::WouldBlock, ErrorKind::TimedOut];
        loop {
            match operation(&mut self.0) {
                Err(error) if timed_out.contains(&error.kind()) && !self.1() => {}
                result => return result,
            }
        }
    }
}

impl<T: Read> Read for RetryOnTimeout<'_, T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(|stream| stream.read(buffer))
    }
}

impl<T: Write> Write for RetryOnTimeout<'_, T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(|stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
