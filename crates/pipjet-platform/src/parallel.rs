//! Spreads blocking work over scoped threads.
//!
//! There is no pool, because most runs are too short to repay starting one. The calling thread
//! always does a share of the work, and does more of it if the system refuses to start a thread.

use std::{
    convert::Infallible,
    iter,
    num::NonZero,
    panic::resume_unwind,
    sync::{
        LazyLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

/// More threads than this only queue on the file system's locks, and each holds a few open files.
pub const MAX_FS_THREADS: usize = 16;

/// The number of cores that this process may use. It is queried once, since that reads files.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
    *CORES
}

/// The number of threads for work that consists of file system calls.
pub fn fs_threads() -> usize {
    cores().min(MAX_FS_THREADS)
}

/// Calls `work` on each item and returns the results in order. This suits cheap items: each thread
/// gets one chunk of at least `min_per_thread` of them.
pub fn map<T: Sync, R: Send>(
    items: &[T],
    min_per_thread: usize,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let map_chunk = |chunk: &[T]| Vec::from_iter(chunk.iter().map(&work));
    let threads = match items.len() / min_per_thread.max(1) {
        0 | 1 => return map_chunk(items),
        worthwhile => cores().min(worthwhile),
    };
    let chunks = Vec::from_iter(items.chunks(items.len().div_ceil(threads)));
    let Ok(results) = try_map_on(threads, &chunks, |chunk| Ok::<_, Infallible>(map_chunk(chunk)));
    results.into_iter().flatten().collect()
}

/// [`try_map_on`] with [`fs_threads`] threads.
pub fn try_map<'a, T: Sync, R: Send, E: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    try_map_on(if items.len() < 2 { 1 } else { fs_threads() }, items, work)
}

/// Calls `work` on each item, on at most `threads` threads, and returns the results in order.
/// After an error no further item is started, and the error of the earliest item is returned.
pub fn try_map_on<'a, T: Sync, R: Send, E: Send>(
    threads: usize,
    items: &'a [T],
    work: impl Fn(&'a T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    let threads = threads.min(items.len());
    if threads < 2 {
        return items.iter().map(work).collect();
    }
    let mut unstarted = 1..threads;
    let per_thread = fan_out(
        items,
        |_| unstarted.next(),
        |queue| {
            let results = queue.map(|(index, item)| match work(item) {
                Ok(result) => Ok((index, Ok(result))),
                Err(error) => Err((index, Err(error))),
            });
            results.collect::<Result<Vec<_>, _>>()
        },
    );
    let mut results = Vec::with_capacity(items.len());
    for outcome in per_thread {
        match outcome {
            Ok(successes) => results.extend(successes),
            Err(failure) => results.push(failure),
        }
    }
    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// The state of a [`fan_out`], from which the caller decides whether to start another thread.
#[derive(Clone, Copy, Debug)]
pub struct Backlog {
    /// The threads started so far, not counting the calling thread.
    pub extra_threads: usize,
    /// The items that no thread has taken yet. It is never zero.
    pub items: usize,
}

/// Runs `worker` on this thread and on extra ones, all taking `items` with their indexes from one
/// queue. Returns each worker's result, this thread's first. A worker's error empties the queue.
///
/// Each time this thread takes an item, it starts one extra thread for each permit that
/// `acquire_permit` returns. The new thread holds its permit until it ends.
pub fn fan_out<'a, T: Sync, Permit: Send, R: Send, E: Send>(
    items: &'a [T],
    mut acquire_permit: impl FnMut(Backlog) -> Option<Permit>,
    worker: impl Fn(&mut dyn Iterator<Item = (usize, &'a T)>) -> Result<R, E> + Sync,
) -> Vec<Result<R, E>> {
    let next = AtomicUsize::new(0);
    let queue = || {
        iter::from_fn(|| {
            let index = next.fetch_add(1, Relaxed);
            Some((index, items.get(index)?))
        })
    };
    let run = |queue: &mut dyn Iterator<Item = (usize, &'a T)>| {
        worker(queue).inspect_err(|_| next.store(items.len(), Relaxed))
    };
    thread::scope(|scope| {
        let mut threads = Vec::new();
        let own = run(&mut queue().inspect(|_| {
            while let waiting @ 1.. = items.len().saturating_sub(next.load(Relaxed))
                && let Some(permit) =
                    acquire_permit(Backlog { extra_threads: threads.len(), items: waiting })
            {
                let spawned = thread::Builder::new().spawn_scoped(scope, || {
                    let _permit = permit;
                    run(&mut queue())
                });
                let Ok(thread) = spawned else { break };
                threads.push(thread);
            }
        }));
        let others = threads.into_iter().map(|it| it.join().unwrap_or_else(|e| resume_unwind(e)));
        iter::once(own).chain(others).collect()
    })
}

/// Runs `work` on this thread while `prefetch` runs on another, and waits for both. `prefetch` is
/// skipped if the system refuses to start a thread, so `work` must not depend on it.
pub fn with_prefetch<R>(prefetch: impl FnOnce() + Send, work: impl FnOnce() -> R) -> R {
    thread::scope(|scope| {
        _ = thread::Builder::new().spawn_scoped(scope, prefetch);
        work()
    })
}

#[cfg(test)]
mod tests {
    use std::{collections::HashSet, sync::Barrier};

    use super::*;

    #[test]
    fn results_keep_the_order_of_the_items() {
        for count in [0, 1, 2, 1000] {
            let items = Vec::from_iter(0..count);
            assert_eq!(map(&items, 8, |item| *item), items);
            assert_eq!(try_map_on(4, &items, |item| Ok::<_, ()>(*item)), Ok(items.clone()));
        }
    }

    #[test]
    fn too_few_items_start_no_thread() {
        let threads = map(&[(); 63], 32, |()| thread::current().id());
        assert_eq!(HashSet::from_iter(threads), HashSet::from([thread::current().id()]));
    }

    #[test]
    fn the_earliest_error_is_returned_and_stops_the_work() {
        let (barrier, calls) = (Barrier::new(4), AtomicUsize::new(0));
        let result = try_map_on(4, &Vec::from_iter(0..100), |item| {
            calls.fetch_add(1, Relaxed);
            barrier.wait();
            Err::<(), _>(*item)
        });
        assert_eq!((result, calls.into_inner()), (Err(0), 4));
    }

    #[test]
    fn a_permit_that_is_granted_late_still_starts_a_thread() {
        let permit =
            |backlog: Backlog| (backlog.items <= 5 && backlog.extra_threads == 0).then_some(());
        let counts = fan_out(&[(); 10], permit, |queue| Ok::<_, ()>(queue.count()));
        assert_eq!((counts.len(), counts.into_iter().flatten().sum()), (2, 10));
    }
}
