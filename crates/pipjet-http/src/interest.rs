//! Whether anyone is waiting for a request, or it was only made on a guess.
//!
//! A guess must go unnoticed if it turns out wrong. So its warnings are held back, and it asks for
//! no password, until something that is needed waits for it.

use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use crate::gate::lock;

tokio::task_local! {
    static CURRENT: TaskPriority;
}

/// Whether some work is needed yet. It starts as a guess. Work under no interest is always needed.
#[derive(Clone)]
pub struct TaskPriority(Arc<Mutex<Option<Guess>>>);

/// What is to happen when a guess proves right.
#[derive(Default)]
struct Guess {
    waits_for: Vec<TaskPriority>,
    held_back: Vec<Box<dyn FnOnce() + Send>>,
}

impl Default for TaskPriority {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Some(Guess::default()))))
    }
}

impl TaskPriority {
    /// Runs `work` under this interest.
    pub fn scope<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        CURRENT.scope(self.clone(), work)
    }

    /// Says that the caller waits for this work, which is needed from the moment the caller is.
    pub fn inherit_from_caller(&self) {
        if lock(&self.0).is_none() {
            return;
        }
        let caller = CURRENT.try_with(Clone::clone).ok();
        let is_noted = caller.is_some_and(|caller| {
            let mut state = lock(&caller.0);
            let Some(Guess { waits_for, .. }) = &mut *state else { return false };
            if !waits_for.iter().any(|known| Arc::ptr_eq(&known.0, &self.0)) {
                waits_for.push(self.clone());
            }
            true
        });
        if !is_noted {
            self.confirm();
        }
    }

    /// Runs `work` that other callers may be waiting for too. It is needed as soon as any is.
    pub async fn run_shared<F: Future>(&self, work: F) -> F::Output {
        self.inherit_from_caller();
        self.scope(work).await
    }

    /// Runs `action` when the caller's work is needed, which may be now or never.
    pub fn when_required(action: impl FnOnce() + Send + 'static) {
        if let Ok(caller) = CURRENT.try_with(Clone::clone)
            && let Some(guess) = &mut *lock(&caller.0)
        {
            return guess.held_back.push(Box::new(action));
        }
        action();
    }

    /// Waits until the caller's work is needed.
    pub(crate) async fn needed() {
        let (sender, receiver) = oneshot::channel();
        Self::when_required(|| _ = sender.send(()));
        _ = receiver.await;
    }

    fn confirm(&self) {
        let Some(Guess { waits_for, held_back }) = lock(&self.0).take() else { return };
        waits_for.iter().for_each(Self::confirm);
        held_back.into_iter().for_each(|action| action());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn need_spreads_to_all_that_a_guess_waits_for() {
        let ([outer, inner], (sender, heard)) =
            ([(); 2].map(|()| TaskPriority::default()), std::sync::mpsc::channel());
        let speak = async { TaskPriority::when_required(move || sender.send("warning").unwrap()) };
        outer.scope(inner.run_shared(speak)).await;
        assert!(heard.try_recv().is_err());
        outer.inherit_from_caller();
        assert_eq!(heard.try_recv(), Ok("warning"));
    }
}
