//! The jobs of all callers. They are served in turn, so that one's result can be used while the
//! next is compiled, and each one's largest jobs go first, so that no core is left with a long
//! tail.

use std::{
    cmp::Reverse,
    collections::VecDeque,
    sync::{Condvar, Mutex, MutexGuard, PoisonError, mpsc::Sender},
};

use pipjet_events::Interrupt;

use crate::{Error, Job};

/// A job's place in its call, and its pyc if it compiles.
pub(crate) type Outcome = Result<(usize, Option<Vec<u8>>), Error>;

/// A job, with the way back to its caller.
pub(crate) struct Task {
    pub(crate) index: usize,
    pub(crate) job: Job,
    pub(crate) outcomes: Sender<Outcome>,
    /// Raised when the caller has stopped listening.
    pub(crate) abandoned: Interrupt,
}

#[derive(Default)]
pub(crate) struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    tasks: VecDeque<Task>,
    closed: bool,
}

impl Queue {
    /// Adds `tasks`, and returns how many are waiting now.
    pub(crate) fn push(&self, tasks: impl Iterator<Item = Task>) -> usize {
        let mut tasks = Vec::from_iter(tasks);
        tasks.sort_by_key(|task| Reverse(task.job.size));
        let mut state = self.state();
        state.tasks.extend(tasks);
        self.changed.notify_all();
        state.tasks.len()
    }

    /// Waits for the next task that is still wanted. `None` once the queue is closed.
    pub(crate) fn pop(&self) -> Option<Task> {
        let mut state = self.state();
        while !state.closed {
            match state.tasks.pop_front() {
                Some(task) if task.abandoned.check().is_ok() => return Some(task),
                Some(_) => {}
                None => state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner),
            }
        }
        None
    }

    pub(crate) fn close(&self) {
        self.state().closed = true;
        self.changed.notify_all();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.state().closed
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
