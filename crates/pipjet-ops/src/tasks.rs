//! Background work that happens once and is waited for from anywhere.
//!
//! Operations are plain blocking functions. They start [`Task`]s as early as they can, and wait
//! for them as late as they can. The async runtime starts with the first task, so a run with
//! nothing to fetch never pays for one.

use std::{
    hash::Hash,
    pin::{Pin, pin},
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    task::{Context, Poll, Wake, Waker},
    thread::{self, Thread},
    time::Duration,
};

use futures_util::{
    FutureExt, TryFutureExt,
    future::{BoxFuture, Shared, select_all, try_join_all},
};
use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};
use pipjet_events::Interrupt;
use pipjet_http::TaskPriority;
use pipjet_platform::parallel::cores;
use rustc_hash::FxHashMap;
use tokio::{
    runtime::{Builder, Handle, Runtime},
    sync::Semaphore,
    task::JoinError,
};

use crate::Result;

/// How long stopped work may take to clean up. Only a hung DNS lookup needs it all.
const GRACE: Duration = Duration::from_secs(5);

/// Builds hold a thread while they wait for their environments, which need threads too. So the pool
/// must never fill: it grows only as far as the work does.
const MAX_BLOCKING: usize = 1 << 16;

/// Owns the background work of one operation. Dropping it stops whatever still runs, and waits
/// until child processes and temporary files are gone.
pub(crate) struct Scope(Tasks);

/// Starts work within a [`Scope`].
#[derive(Clone)]
pub(crate) struct Tasks {
    runtime: Arc<Mutex<State>>,
    user: Interrupt,
    stop: Interrupt,
}

enum State {
    Idle,
    Running(Runtime),
    Ended,
}

impl Scope {
    pub(crate) fn new(user: &Interrupt) -> Self {
        let runtime = Arc::new(Mutex::new(State::Idle));
        Self(Tasks { runtime, user: user.clone(), stop: Interrupt::default() })
    }

    pub(crate) fn tasks(&self) -> &Tasks {
        &self.0
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        self.0.stop.raise();
        let state = std::mem::replace(&mut *lock(&self.0.runtime), State::Ended);
        if let State::Running(runtime) = state {
            pipjet_timeline::step("stop", || runtime.shutdown_timeout(GRACE));
        }
    }
}

impl Tasks {
    /// Starts `work`, which goes on whether or not anyone waits for it. Until someone does, it is
    /// a guess, and its requests neither warn nor prompt.
    pub(crate) fn spawn<T: Clone + Send + Sync + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Task<T> {
        let priority = TaskPriority::default();
        let running = self.handle().map(|handle| handle.spawn(priority.scope(work)));
        Task(async { running?.await.map_err(lost)? }.boxed().shared(), priority)
    }

    /// Runs `work` on a thread where it may block. It must poll the flag that it is given.
    pub(crate) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Interrupt) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let stop = self.stop.clone();
        self.handle()?.spawn_blocking(move || work(&stop)).await.map_err(lost)?
    }

    /// Blocks until `task` ends or the run is stopped. Not for use within async code.
    pub(crate) fn wait<T>(&self, task: impl Future<Output = Result<T>>) -> Result<T> {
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

    /// Blocks until one of `tasks` ends.
    pub(crate) fn wait_for_any<'a, T: Clone + 'a>(
        &self,
        tasks: impl Iterator<Item = &'a Task<T>>,
    ) -> Result<()> {
        self.wait(select_all(tasks.cloned()).map(|_| Ok(())))
    }

    /// Blocks until all of `tasks` have succeeded, or gives the position of one that failed.
    pub(crate) fn wait_for_all<T: Clone>(
        &self,
        tasks: Vec<Task<T>>,
    ) -> std::result::Result<(), (usize, Diagnostic)> {
        let numbered = tasks.into_iter().enumerate();
        let all =
            try_join_all(numbered.map(|(position, task)| task.map_err(move |it| (position, it))));
        self.wait(all.map(Ok)).map_err(|interrupted| (0, interrupted))?.map(drop)
    }

    /// Runs `work` to its end. Not for use within async code.
    pub(crate) fn run<T: Clone + Send + Sync + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.wait(self.spawn(work))
    }

    fn handle(&self) -> Result<Handle> {
        let mut state = lock(&self.runtime);
        if let State::Idle = *state {
            let runtime = Builder::new_multi_thread()
                .worker_threads(2)
                .max_blocking_threads(MAX_BLOCKING)
                .enable_all()
                .build()?;
            *state = State::Running(runtime);
        }
        match &*state {
            State::Running(runtime) => Ok(runtime.handle().clone()),
            State::Idle | State::Ended => Err(Diagnostic::interrupted()),
        }
    }
}

/// The result of work that is under way. Any number of clones can wait for it.
#[derive(Clone)]
pub(crate) struct Task<T>(Shared<BoxFuture<'static, Result<T>>>, TaskPriority);

impl<T: Clone> Task<T> {
    /// Its result, if it has one already.
    pub(crate) fn now(&self) -> Option<Result<T>> {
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

/// At most one [`Task`] for each key.
pub(crate) struct Once<K, T>(Mutex<FxHashMap<K, Task<T>>>);

impl<K, T> Default for Once<K, T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, T: Clone + Send + Sync + 'static> Once<K, T> {
    /// The task for `key`, which is `work` if there is none yet.
    pub(crate) fn start<F: Future<Output = Result<T>> + Send + 'static>(
        &self,
        tasks: &Tasks,
        key: &K,
        work: impl FnOnce() -> F,
    ) -> Task<T> {
        let mut started = lock(&self.0);
        if let Some(task) = started.get(key) {
            return task.clone();
        }
        // Boxed, so that a task which starts other tasks does not hold their states within its own.
        let task = tasks.spawn(work().boxed());
        started.insert(key.clone(), task.clone());
        task
    }

    /// Whether the work for `key` has started.
    pub(crate) fn has(&self, key: &K) -> bool {
        lock(&self.0).contains_key(key)
    }

    /// Lets the work for `key` happen again.
    pub(crate) fn forget(&self, key: &K) {
        lock(&self.0).remove(key);
    }
}

/// Keeps blocking work in line while the cores are busy. Work that waits here costs no thread.
#[derive(Default)]
pub(crate) struct Turns(OnceLock<Semaphore>);

impl Turns {
    /// Runs `work` in its turn. Some more run than there are cores, so that none of those idles.
    pub(crate) async fn take<T>(&self, work: impl Future<Output = T>) -> T {
        let _turn = self.0.get_or_init(|| Semaphore::new(2 * cores() + 2)).acquire().await;
        work.await
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn lost(error: JoinError) -> Diagnostic {
    if error.is_cancelled() {
        Diagnostic::interrupted()
    } else {
        Diagnostic::new(INTERNAL_ERROR, format!("A background task failed: {error}"))
    }
}

/// Nothing here is left half changed by a panic, so a poisoned lock is as good as any.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_for_one_key_happens_once() {
        let (scope, once) = (Scope::new(&Interrupt::default()), Once::default());
        let tasks = scope.tasks();
        let first = once.start(tasks, &"key", || async { Ok(1) });
        let second = once.start(tasks, &"key", || async { Ok(2) });
        assert_eq!([tasks.wait(first), tasks.wait(second)], [Ok(1), Ok(1)]);
    }

    #[test]
    fn an_interrupt_ends_a_wait() {
        let user = Interrupt::default();
        let scope = Scope::new(&user);
        let never = scope.tasks().spawn(async move {
            user.raise();
            std::future::pending::<Result<()>>().await
        });
        assert_eq!(scope.tasks().wait(never), Err(Diagnostic::interrupted()));
    }

    #[test]
    fn the_end_of_a_scope_waits_for_blocking_work_to_clean_up() {
        let scope = Scope::new(&Interrupt::default());
        let (tasks, (sender, steps)) = (scope.tasks().clone(), std::sync::mpsc::channel());
        let work = move |stop: &Interrupt| {
            sender.send("started").unwrap();
            while stop.check().is_ok() {
                thread::yield_now();
            }
            Ok(sender.send("cleaned up").is_ok())
        };
        scope.tasks().spawn(async move { tasks.blocking(work).await });
        assert_eq!(steps.recv(), Ok("started"));
        drop(scope);
        assert_eq!(steps.try_recv(), Ok("cleaned up"));
    }
}
