//! The queue of compile jobs.
//!
//! Batches are served first in, first out, so that one wheel can be installed while the next is
//! compiled. Within a batch the largest files are first, so that all cores finish at about the same
//! time.

use std::{
    cmp::Reverse,
    collections::VecDeque,
    sync::{Condvar, Mutex, MutexGuard, PoisonError, mpsc::Sender},
};

use pipjet_events::Interrupt;

use crate::{CompileJob, Error};

/// A job's index in its batch, and its pyc if the source compiled.
pub(crate) type JobResult = Result<(usize, Option<Vec<u8>>), Error>;

/// A job, with the channel that returns its result to the caller.
pub(crate) struct QueuedJob {
    pub(crate) index: usize,
    pub(crate) job: CompileJob,
    pub(crate) results: Sender<JobResult>,
    /// Raised when the caller no longer needs the results of this batch.
    pub(crate) cancelled: Interrupt,
    /// Raised when the caller needs only the results of the jobs that have started.
    pub(crate) withdrawn: Interrupt,
}

#[derive(Default)]
pub(crate) struct JobQueue {
    state: Mutex<QueueState>,
    changed: Condvar,
}

#[derive(Default)]
struct QueueState {
    jobs: VecDeque<QueuedJob>,
    closed: bool,
}

impl JobQueue {
    /// Adds `batch`, and returns how many jobs are now waiting.
    pub(crate) fn push(&self, batch: impl Iterator<Item = QueuedJob>) -> usize {
        let mut batch = Vec::from_iter(batch);
        batch.sort_by_key(|queued| Reverse(queued.job.size));
        let mut state = self.state();
        state.jobs.extend(batch);
        self.changed.notify_all();
        state.jobs.len()
    }

    /// Waits for the next job that has not been cancelled. Returns `None` once the queue is closed.
    pub(crate) fn pop(&self) -> Option<QueuedJob> {
        let mut state = self.state();
        while !state.closed {
            match state.jobs.pop_front() {
                Some(queued) if queued.cancelled.check().is_ok() => return Some(queued),
                Some(_) => {}
                None => state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            }
        }
        None
    }

    pub(crate) fn remove_withdrawn(&self) {
        self.state().jobs.retain(|queued| queued.withdrawn.check().is_ok());
    }

    pub(crate) fn close(&self) {
        self.state().closed = true;
        self.changed.notify_all();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.state().closed
    }

    fn state(&self) -> MutexGuard<'_, QueueState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
