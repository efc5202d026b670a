//! The worker pool: one thread for each Python process, all reading from one queue.

use std::{
    fmt, io,
    num::NonZero,
    sync::{Arc, Mutex, OnceLock, PoisonError, mpsc},
    thread::{self, JoinHandle},
};

use pipjet_events::Interrupt;

use crate::{
    BytecodeTarget, CompileJob, Error,
    job::read_source,
    queue::{JobQueue, JobResult, QueuedJob},
    worker::{CompileWorker, WorkerMode},
};

/// Each worker costs a file descriptor and about 15 MB, and with more than this the disk is the
/// bottleneck.
const MAX_WORKERS: usize = 32;
/// A larger source file is not compiled, because compiling takes about a hundred times its size in
/// memory.
const MAX_SOURCE_SIZE: u64 = 1 << 30;

/// A pool of at most one Python process per core, which any number of threads may share.
///
/// Workers are started only when there is work. Dropping the pool stops them all.
pub struct BytecodeCompiler {
    pool: Arc<Pool>,
    max_workers: OnceLock<usize>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

struct Pool {
    target: BytecodeTarget,
    queue: JobQueue,
}

impl BytecodeCompiler {
    /// A pool that has not started anything yet. This makes no system call.
    pub fn new(target: BytecodeTarget) -> Self {
        let pool = Arc::new(Pool { target, queue: JobQueue::default() });
        Self { pool, max_workers: OnceLock::new(), threads: Mutex::default() }
    }

    /// A pool that ignores the number of cores and starts at most `count` workers.
    pub fn with_workers(target: BytecodeTarget, count: NonZero<usize>) -> Self {
        let mut compiler = Self::new(target);
        compiler.max_workers = count.get().into();
        compiler
    }

    /// The Python and the pyc settings that this pool compiles for.
    pub fn target(&self) -> &BytecodeTarget {
        &self.pool.target
    }

    /// Starts the workers in the background, for a caller that knows that work is coming.
    pub fn warm_up(&self) {
        // Ignore a failure here: `compile` tries again and reports it.
        let _ = self.grow_to(usize::MAX);
    }

    /// Compiles `jobs`, and blocks until all are done or one fails.
    ///
    /// `receive` is called on this thread, in no particular order, with a job's index and the
    /// contents of its pyc file. It is not called for a source that fails to compile.
    pub fn compile(
        &self,
        jobs: Vec<CompileJob>,
        interrupt: &Interrupt,
        receive: impl FnMut(usize, &[u8]) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.compile_until(jobs, &Interrupt::default(), interrupt, receive)
    }

    /// Like [`Self::compile`], but once `withdrawn` is raised it leaves out the jobs that have not
    /// started.
    pub fn compile_until(
        &self,
        jobs: Vec<CompileJob>,
        withdrawn: &Interrupt,
        interrupt: &Interrupt,
        receive: impl FnMut(usize, &[u8]) -> io::Result<()>,
    ) -> Result<(), Error> {
        let (sender, results) = mpsc::channel();
        let cancelled = Interrupt::default();
        let batch = jobs.into_iter().enumerate().filter(|(_, job)| job.size <= MAX_SOURCE_SIZE);
        let waiting = self.pool.queue.push(batch.map(|(index, job)| QueuedJob {
            index,
            job,
            results: sender.clone(),
            cancelled: cancelled.clone(),
            withdrawn: withdrawn.clone(),
        }));
        drop(sender);
        let poll = || {
            if withdrawn.check().is_err() {
                self.pool.queue.remove_withdrawn();
            }
            Ok(interrupt.check()?)
        };
        let result = self.grow_to(waiting).and_then(|()| collect(&results, poll, receive));
        cancelled.raise();
        result
    }

    fn grow_to(&self, wanted: usize) -> Result<(), Error> {
        let cores = || pipjet_platform::parallel::cores().min(MAX_WORKERS);
        let mut threads = self.threads.lock().unwrap_or_else(PoisonError::into_inner);
        while threads.len() < wanted && threads.len() < *self.max_workers.get_or_init(cores) {
            let pool = self.pool.clone();
            match thread::Builder::new()
                .name("bytecode".into())
                .spawn(move || pool.run_worker_thread())
            {
                Ok(thread) => threads.push(thread),
                Err(_) if !threads.is_empty() => break,
                Err(source) => {
                    return Err(Error::Spawn { python: self.target().executable.clone(), source });
                }
            }
        }
        Ok(())
    }
}

impl Drop for BytecodeCompiler {
    fn drop(&mut self) {
        self.pool.queue.close();
        for thread in self.threads.get_mut().unwrap_or_else(PoisonError::into_inner).drain(..) {
            // A thread that panicked has already reported it, and stopped its worker while
            // unwinding.
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for BytecodeCompiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BytecodeCompiler").field(self.target()).finish()
    }
}

/// Receives results until the last queued job has dropped its sender.
fn collect(
    results: &mpsc::Receiver<JobResult>,
    poll: impl Fn() -> Result<(), Error>,
    mut receive: impl FnMut(usize, &[u8]) -> io::Result<()>,
) -> Result<(), Error> {
    loop {
        let result = results.recv_timeout(Interrupt::POLL_INTERVAL);
        poll()?;
        match result {
            Ok(Ok((index, Some(pyc)))) => receive(index, &pyc)?,
            Ok(Ok((_, None))) | Err(mpsc::RecvTimeoutError::Timeout) => {}
            Ok(Err(error)) => return Err(error),
            Err(mpsc::RecvTimeoutError::Disconnected) => return Ok(()),
        }
    }
}

impl Pool {
    /// Runs jobs on one worker until the queue closes, and restarts the worker after a failure.
    fn run_worker_thread(&self) {
        // Ignore a failure here: the first job tries again, and can report the error to its caller.
        let mut worker =
            CompileWorker::start(&self.target, WorkerMode::Compile, &|| self.queue.is_closed())
                .ok();
        while let Some(queued) = self.queue.pop() {
            let result = self.run(&queued, &mut worker).map(|pyc| (queued.index, pyc));
            let failed = result.is_err();
            if queued.results.send(result).is_err() || failed {
                queued.cancelled.raise();
            }
        }
    }

    fn run<'a>(
        &'a self,
        queued: &QueuedJob,
        idle_worker: &mut Option<CompileWorker<'a>>,
    ) -> Result<Option<Vec<u8>>, Error> {
        let is_cancelled = || queued.cancelled.check().is_err();
        let source = read_source(&queued.job)?;
        let mut worker = idle_worker.take().map_or_else(
            || CompileWorker::start(&self.target, WorkerMode::Compile, &is_cancelled),
            Ok,
        )?;
        let pyc = worker.compile(&queued.job, &source, &is_cancelled)?;
        *idle_worker = Some(worker);
        Ok(pyc)
    }
}
