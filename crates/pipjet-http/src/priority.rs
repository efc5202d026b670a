//! Tracks whether a task is a speculative prefetch, or its result is required.
//!
//! A prefetch that turns out to be unnecessary must be invisible to the user. So its warnings are
//! deferred, and it does not prompt for credentials, until a required task waits for it. This is
//! priority inheritance with two levels.

use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use crate::mutex::lock;

tokio::task_local! {
    static CURRENT: TaskPriority;
}

/// The priority of a task: speculative at first, and required once it is promoted. Code that runs
/// outside any [`scope`](Self::scope) is always required.
#[derive(Clone)]
pub struct TaskPriority(Arc<Mutex<Option<Speculative>>>);

/// The state of a task that is still speculative.
#[derive(Default)]
struct Speculative {
    /// The tasks that this one waits for, which are promoted with it.
    dependencies: Vec<TaskPriority>,
    /// The actions to run on promotion.
    deferred: Vec<Box<dyn FnOnce() + Send>>,
}

impl Default for TaskPriority {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Some(Speculative::default()))))
    }
}

impl TaskPriority {
    /// Runs `work` with this priority.
    pub fn scope<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        CURRENT.scope(self.clone(), work)
    }

    /// Records that the calling task waits for this one, which becomes required as soon as the
    /// caller is.
    pub fn inherit_from_caller(&self) {
        if lock(&self.0).is_none() {
            return;
        }
        let caller = CURRENT.try_with(Clone::clone).ok();
        let is_caller_speculative = caller.is_some_and(|caller| {
            let mut state = lock(&caller.0);
            let Some(Speculative { dependencies, .. }) = &mut *state else { return false };
            if !dependencies.iter().any(|known| Arc::ptr_eq(&known.0, &self.0)) {
                dependencies.push(self.clone());
            }
            true
        });
        if !is_caller_speculative {
            self.promote();
        }
    }

    /// Runs `work` that several tasks may wait for. It becomes required as soon as any of them is.
    pub async fn run_shared<F: Future>(&self, work: F) -> F::Output {
        self.inherit_from_caller();
        self.scope(work).await
    }

    /// Runs `action` once the calling task is required, which may be immediately or never.
    pub fn when_required(action: impl FnOnce() + Send + 'static) {
        if let Ok(caller) = CURRENT.try_with(Clone::clone)
            && let Some(speculative) = &mut *lock(&caller.0)
        {
            return speculative.deferred.push(Box::new(action));
        }
        action();
    }

    /// Waits until the calling task is required.
    pub(crate) async fn until_required() {
        let (sender, receiver) = oneshot::channel();
        Self::when_required(|| _ = sender.send(()));
        _ = receiver.await;
    }

    fn promote(&self) {
        let Some(Speculative { dependencies, deferred }) = lock(&self.0).take() else { return };
        dependencies.iter().for_each(Self::promote);
        deferred.into_iter().for_each(|action| action());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn promoting_a_task_promotes_the_tasks_that_it_waits_for() {
        let ([outer, inner], (sender, warnings)) =
            ([(); 2].map(|()| TaskPriority::default()), std::sync::mpsc::channel());
        let warn = async { TaskPriority::when_required(move || sender.send("warning").unwrap()) };
        outer.scope(inner.run_shared(warn)).await;
        assert!(warnings.try_recv().is_err());
        outer.inherit_from_caller();
        assert_eq!(warnings.try_recv(), Ok("warning"));
    }
}
