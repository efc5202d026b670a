//! Spawns tasks, waits for them from blocking code, and stops them when their command ends.

use std::{
    pin::{Pin, pin},
    sync::{Arc, Mutex},
    task::{Context, Poll, Wake, Waker},
    thread::{self, Thread},
    time::Duration,
};

use futures_util::{
    FutureExt, TryFutureExt,
    future::{BoxFuture, Shared, select_all, try_join_all},
};
use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR, Result};
use pipjet_events::Interrupt;
use pipjet_http::TaskPriority;
use tokio::{
    runtime::{Builder, Handle, Runtime},
    task::JoinError,
};

use crate::lock;

/// How long stopped tasks may take to clean up. Only a blocked system call takes this long.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);
/// The same after Ctrl-C. It leaves time to report the interrupt before the exit is forced.
const INTERRUPTED_SHUTDOWN_TIMEOUT: Duration = Duration::from_millis(650);

/// A build blocks a thread while it waits for its build environment, which needs threads too. A
/// full pool would deadlock, so the limit is out of reach. Threads start only when needed.
const MAX_BLOCKING_THREADS: usize = 1 << 16;

/// Owns the background tasks of one command. Dropping it stops those that still run, and waits
/// until their child processes and temporary files are gone.
pub struct TaskScope(Tasks);

/// A handle that spawns tasks in a [`TaskScope`], and waits for them.
#[derive(Clone)]
pub struct Tasks {
    runtime: Arc<Mutex<RuntimeState>>,
    /// Raised by Ctrl-C.
    user: Interrupt,
    /// Raised when the scope is dropped.
    stop: Interrupt,
}

enum RuntimeState {
    NotStarted,
    Running(Runtime),
    ShutDown,
}

/// The result of a spawned task. Any number of clones can await it.
#[derive(Clone)]
pub struct Task<T>(Shared<BoxFuture<'static, Result<T>>>, TaskPriority);

impl TaskScope {
    /// A scope in which every wait ends once `user` is raised.
    pub fn new(user: &Interrupt) -> Self {
        let runtime = Arc::new(Mutex::new(RuntimeState::NotStarted));
        Self(Tasks { runtime, user: user.clone(), stop: Interrupt::default() })
    }

    /// The handle that spawns tasks in this scope.
    pub fn tasks(&self) -> &Tasks {
        &self.0
    }
}

impl Drop for TaskScope {
    fn drop(&mut self) {
        self.0.stop.raise();
        let state = std::mem::replace(&mut *lock(&self.0.runtime), RuntimeState::ShutDown);
        if let RuntimeState::Running(runtime) = state {
            let timeout = match self.0.user.check() {
                Ok(()) => SHUTDOWN_TIMEOUT,
                Err(_) => INTERRUPTED_SHUTDOWN_TIMEOUT,
            };
            pipjet_timeline::step("stop", || runtime.shutdown_timeout(timeout));
        }
    }
}

impl Tasks {
    /// Starts `work`, which runs whether or not it is awaited. Until it is awaited it counts as a
    /// prefetch, so its HTTP requests neither warn nor prompt.
    pub fn spawn<T: Clone + Send + Sync + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Task<T> {
        let interest = TaskPriority::default();
        let running = self.handle().map(|handle| handle.spawn(interest.scope(work)));
        Task(async { running?.await.map_err(join_error)? }.boxed().shared(), interest)
    }

    /// Runs `work` on a thread where it may block. `work` must poll the interrupt that it is given.
    pub async fn spawn_blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let stop = self.stop.clone();
        self.handle()?.spawn_blocking(move || work(&stop)).await.map_err(join_error)?
    }

    /// Blocks until `task` ends or the run is interrupted. Not for use within async code.
    pub fn wait<T>(&self, task: impl Future<Output = Result<T>>) -> Result<T> {
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        let mut task = pin!(task);
        loop {
            self.user.check().and(self.stop.check()).map_err(|_| Diagnostic::interrupted())?;
            if let Poll::Ready(result) = task.as_mut().poll(&mut Context::from_waker(&waker)) {
                return result;
            }
            thread::park_timeout(Interrupt::POLL_INTERVAL);
        }
    }

    /// As [`Self::wait`], but the outer error is only ever an interrupt, and the inner one is the
    /// task's own.
    pub fn wait_for_outcome<T: Clone>(&self, task: Task<T>) -> Result<Result<T>> {
        self.wait(task.map(Ok))
    }

    /// Blocks until one of `tasks` ends.
    pub fn wait_for_any<'a, T: Clone + 'a>(
        &self,
        tasks: impl Iterator<Item = &'a Task<T>>,
    ) -> Result<()> {
        self.wait(select_all(tasks.cloned()).map(|_| Ok(())))
    }

    /// Blocks until all of `tasks` have succeeded. A failure comes with the index of its task.
    pub fn wait_for_all<T: Clone>(&self, tasks: Vec<Task<T>>) -> Result<(), (usize, Diagnostic)> {
        let numbered = tasks.into_iter().enumerate();
        let all = try_join_all(numbered.map(|(index, task)| task.map_err(move |it| (index, it))));
        self.wait(all.map(Ok)).map_err(|interrupted| (0, interrupted))?.map(drop)
    }

    /// Spawns `work` and waits for it. Not for use within async code.
    pub fn run<T: Clone + Send + Sync + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.wait(self.spawn(work))
    }

    fn handle(&self) -> Result<Handle> {
        let mut state = lock(&self.runtime);
        if let RuntimeState::NotStarted = *state {
            let runtime = Builder::new_multi_thread()
                .worker_threads(2)
                .max_blocking_threads(MAX_BLOCKING_THREADS)
                .enable_all()
                .build()?;
            *state = RuntimeState::Running(runtime);
        }
        match &*state {
            RuntimeState::Running(runtime) => Ok(runtime.handle().clone()),
            RuntimeState::NotStarted | RuntimeState::ShutDown => Err(Diagnostic::interrupted()),
        }
    }
}

impl<T: Clone> Task<T> {
    /// The result, if the task has ended.
    pub fn try_result(&self) -> Option<Result<T>> {
        self.0.clone().now_or_never()
    }
}

impl<T: Clone> Future for Task<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        self.1.inherit_from_caller();
        self.0.poll_unpin(context)
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn join_error(error: JoinError) -> Diagnostic {
    if error.is_cancelled() {
        Diagnostic::interrupted()
    } else {
        Diagnostic::new(INTERNAL_ERROR, format!("A background task failed: {error}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interrupt_ends_a_wait() {
        let user = Interrupt::default();
        let scope = TaskScope::new(&user);
        let never = scope.tasks().spawn(async move {
            user.raise();
            std::future::pending::<Result<()>>().await
        });
        assert_eq!(scope.tasks().wait(never), Err(Diagnostic::interrupted()));
    }

    #[test]
    fn dropping_a_scope_waits_for_blocking_work_to_clean_up() {
        let scope = TaskScope::new(&Interrupt::default());
        let (tasks, (sender, steps)) = (scope.tasks().clone(), std::sync::mpsc::channel());
        let work = move |stop: &Interrupt| {
            sender.send("started").unwrap();
            while stop.check().is_ok() {
                thread::yield_now();
            }
            Ok(sender.send("cleaned up").is_ok())
        };
        scope.tasks().spawn(async move { tasks.spawn_blocking(work).await });
        assert_eq!(steps.recv(), Ok("started"));
        drop(scope);
        assert_eq!(steps.try_recv(), Ok("cleaned up"));
    }
}
