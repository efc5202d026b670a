//! Deduplicates tasks by key.

use std::{collections::hash_map, hash::Hash, sync::Mutex};

use futures_util::FutureExt;
use pipjet_diagnostics::Result;
use rustc_hash::FxHashMap;

use crate::{Task, Tasks, lock};

/// At most one [`Task`] for each key.
pub struct OnceMap<K, T> {
    tasks: Tasks,
    started: Mutex<FxHashMap<K, Task<T>>>,
}

impl<K: Eq + Hash, T: Clone + Send + Sync + 'static> OnceMap<K, T> {
    /// An empty map whose work runs on `tasks`.
    pub fn new(tasks: &Tasks) -> Self {
        Self { tasks: tasks.clone(), started: Mutex::default() }
    }

    /// The task for `key`. If there is none yet, `work` is spawned.
    pub fn get_or_spawn(
        &self,
        key: K,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Task<T> {
        match lock(&self.started).entry(key) {
            hash_map::Entry::Occupied(task) => task.get().clone(),
            // Boxed, so that a future which starts other tasks does not embed their state.
            hash_map::Entry::Vacant(slot) => slot.insert(self.tasks.spawn(work.boxed())).clone(),
        }
    }

    /// Makes `value` the result for `key` from now on.
    pub fn replace(&self, key: K, value: T) {
        let task = self.tasks.spawn(async { Ok(value) });
        lock(&self.started).insert(key, task);
    }

    /// Whether a task has been spawned for `key`.
    pub fn contains(&self, key: &K) -> bool {
        lock(&self.started).contains_key(key)
    }

    /// Drops the task for `key`, so that the next request spawns a new one.
    pub fn remove(&self, key: &K) {
        lock(&self.started).remove(key);
    }
}

#[cfg(test)]
mod tests {
    use pipjet_events::Interrupt;

    use super::*;
    use crate::TaskScope;

    #[test]
    fn work_for_one_key_runs_once_until_it_is_removed() {
        let scope = TaskScope::new(&Interrupt::default());
        let (tasks, map) = (scope.tasks(), OnceMap::new(scope.tasks()));
        let first = map.get_or_spawn("key", async { Ok(1) });
        let second = map.get_or_spawn("key", async { Ok(2) });
        map.remove(&"key");
        let third = map.get_or_spawn("key", async { Ok(3) });
        assert_eq!([first, second, third].map(|task| tasks.wait(task)), [Ok(1), Ok(1), Ok(3)]);
    }
}
