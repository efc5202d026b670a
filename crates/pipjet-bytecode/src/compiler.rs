//! The pool: one thread per worker, all fed from one queue.

use std::{
    fmt,
    fs::File,
    io::{self, ErrorKind, Read},
    num::NonZero,
    path::PathBuf,
    sync::{Arc, Mutex, OnceLock, PoisonError, mpsc},
    thread::{self, JoinHandle},
};

use pipjet_events::Interrupt;
use sha2::{Digest, Sha256};

use crate::{
    Error, Target,
    queue::{Outcome, Queue, Task},
    worker::Worker,
};

/// Each worker costs a descriptor and some 15 MB, and beyond this many the disk sets the pace.
const MOST_WORKERS: usize = 32;
/// A larger source gets no pyc. Compiling takes some hundred times its size in memory.
const LARGEST_SOURCE: u64 = 1 << 30;

/// One source to compile.
#[derive(Clone, Debug)]
pub struct Job {
    /// Where to read it.
    pub path: PathBuf,
    /// The `co_filename`. Python corrects it on import, so a relative one suits every environment.
    pub name: String,
    /// Its size in bytes.
    pub size: u64,
    /// The modification time for a timestamp pyc, in seconds since 1970.
    pub mtime: i64,
    /// The hash of its contents. Anything else at `path` is an [`Error::SourceChanged`].
    pub sha256: [u8; 32],
}

/// A pool of at most one Python process per core, which any number of threads may share.
///
/// Nothing starts until there is work. Dropping it ends every process.
pub struct Compiler {
    shared: Arc<Shared>,
    most_workers: OnceLock<usize>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

struct Shared {
    target: Target,
    queue: Queue,
}

impl Compiler {
    /// A pool that has not started anything yet. This makes no system call.
    pub fn new(target: Target) -> Self {
        let shared = Arc::new(Shared { target, queue: Queue::default() });
        Self { shared, most_workers: OnceLock::new(), threads: Mutex::default() }
    }

    /// A pool that ignores the number of cores and starts at most `count` workers.
    pub fn with_workers(target: Target, count: NonZero<usize>) -> Self {
        let mut compiler = Self::new(target);
        compiler.most_workers = count.get().into();
        compiler
    }

    /// What it compiles for.
    pub fn target(&self) -> &Target {
        &self.shared.target
    }

    /// Starts the workers in the background, for a caller that knows that work is coming.
    pub fn warm_up(&self) {
        // `compile` tries again, and reports the failure.
        let _ = self.grow_to(usize::MAX);
    }

    /// Compiles `jobs`, and blocks until all are done or one fails.
    ///
    /// `receive` runs on this thread, in no set order, with the index of a job and the whole of
    /// its pyc. It is not called for a source that does not compile.
    pub fn compile(
        &self,
        jobs: Vec<Job>,
        interrupt: &Interrupt,
        receive: impl FnMut(usize, &[u8]) -> io::Result<()>,
    ) -> Result<(), Error> {
        let (sender, outcomes) = mpsc::channel();
        let abandoned = Interrupt::default();
        let tasks = jobs.into_iter().enumerate().filter(|(_, job)| job.size <= LARGEST_SOURCE);
        let waiting = self.shared.queue.push(tasks.map(|(index, job)| Task {
            index,
            job,
            outcomes: sender.clone(),
            abandoned: abandoned.clone(),
        }));
        drop(sender);
        let result = self.grow_to(waiting).and_then(|()| collect(&outcomes, interrupt, receive));
        abandoned.raise();
        result
    }

    fn grow_to(&self, wanted: usize) -> Result<(), Error> {
        let cores = || pipjet_platform::parallel::cores().min(MOST_WORKERS);
        let mut threads = self.threads.lock().unwrap_or_else(PoisonError::into_inner);
        while threads.len() < wanted && threads.len() < *self.most_workers.get_or_init(cores) {
            let shared = self.shared.clone();
            match thread::Builder::new().name("bytecode".into()).spawn(move || shared.drive()) {
                Ok(thread) => threads.push(thread),
                Err(_) if !threads.is_empty() => break,
                Err(source) => {
                    return Err(Error::Start { python: self.target().executable.clone(), source });
                }
            }
        }
        Ok(())
    }
}

impl Drop for Compiler {
    fn drop(&mut self) {
        self.shared.queue.close();
        for thread in self.threads.get_mut().unwrap_or_else(PoisonError::into_inner).drain(..) {
            // A thread that panicked has said so, and has ended its worker while unwinding.
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Compiler").field(self.target()).finish()
    }
}

/// Receives outcomes until the last task has dropped its sender.
fn collect(
    outcomes: &mpsc::Receiver<Outcome>,
    interrupt: &Interrupt,
    mut receive: impl FnMut(usize, &[u8]) -> io::Result<()>,
) -> Result<(), Error> {
    loop {
        let outcome = outcomes.recv_timeout(Interrupt::POLL_INTERVAL);
        interrupt.check()?;
        match outcome {
            Ok(Ok((index, Some(pyc)))) => receive(index, &pyc)?,
            Ok(Ok((_, None))) | Err(mpsc::RecvTimeoutError::Timeout) => {}
            Ok(Err(error)) => return Err(error),
            Err(mpsc::RecvTimeoutError::Disconnected) => return Ok(()),
        }
    }
}

impl Shared {
    /// Feeds one worker until the queue closes, replacing it whenever it fails.
    fn drive(&self) {
        // If this fails, the first task tries again and has someone to tell.
        let mut worker = Worker::start(&self.target, &|| self.queue.is_closed()).ok();
        while let Some(task) = self.queue.pop() {
            let outcome = self.run(&task, &mut worker).map(|pyc| (task.index, pyc));
            let failed = outcome.is_err();
            if task.outcomes.send(outcome).is_err() || failed {
                task.abandoned.raise();
            }
        }
    }

    fn run<'a>(
        &'a self,
        task: &Task,
        slot: &mut Option<Worker<'a>>,
    ) -> Result<Option<Vec<u8>>, Error> {
        let give_up = || task.abandoned.check().is_err();
        let source = read_source(&task.job)?;
        let mut worker = slot.take().map_or_else(|| Worker::start(&self.target, &give_up), Ok)?;
        let pyc = worker.compile(&task.job, &source, &give_up)?;
        *slot = Some(worker);
        Ok(pyc)
    }
}

fn read_source(job: &Job) -> Result<Vec<u8>, Error> {
    // One byte to spare shows a file that has grown, and finds the end without a `stat`.
    let mut source = Vec::with_capacity(job.size as usize + 1);
    let read =
        File::open(&job.path).and_then(|file| file.take(job.size + 1).read_to_end(&mut source));
    let changed = [ErrorKind::NotFound, ErrorKind::PermissionDenied, ErrorKind::IsADirectory];
    match read {
        Ok(_) if Sha256::digest(&source)[..] == job.sha256 => Ok(source),
        Err(source) if !changed.contains(&source.kind()) => {
            Err(Error::Read { path: job.path.clone(), source })
        }
        _ => Err(Error::SourceChanged { path: job.path.clone() }),
    }
}
