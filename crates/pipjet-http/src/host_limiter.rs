//! Limits the number of concurrent requests to each origin.
//!
//! Each [`RequestClass`] has its own limit, so that an index page never waits for a large download.
//! These limits are fixed. The transport lowers the total further for a server that needs it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap, HashSet},
    sync::{Arc, Mutex},
};

pub(crate) use pipjet_transport::RequestClass;
use pipjet_transport::max_sockets;
use tokio::sync::oneshot;
use url::{Origin, Url};

use crate::mutex::lock;

/// The priority of index pages, metadata and requeued requests. That of a download is its size.
pub(crate) const HIGHEST_PRIORITY: u64 = u64::MAX;

/// The sockets for small requests to all indexes together, chosen to fit `ulimit -n 256`.
const SMALL_REQUEST_SOCKETS: usize = 112;
const SMALL_LIMIT_RANGE: std::ops::RangeInclusive<usize> = 4..=48;
/// Enough for servers that throttle each stream. Otherwise the download scheduler runs fewer.
const LARGE_LIMIT: usize = 8;
/// Higher than the limit for large files, because most files are small. Each download uses a
/// socket and a file, and a large one opens that file twice.
const UNKNOWN_SIZE_LIMIT: usize = 20;

#[derive(Default)]
pub(crate) struct HostLimiter {
    indexes: Mutex<HashSet<Origin>>,
    queues: Mutex<HashMap<(Origin, RequestClass), Arc<PermitQueue>>>,
}

impl HostLimiter {
    /// Counts the origin of `index` among those that share [`SMALL_REQUEST_SOCKETS`].
    pub(crate) fn add_index(&self, index: &Url) {
        if index.has_host() {
            lock(&self.indexes).insert(index.origin());
        }
    }

    fn limit(&self, class: RequestClass) -> usize {
        match class {
            // Allow for one more origin, because indexes often serve their files from another host.
            RequestClass::Small => (SMALL_REQUEST_SOCKETS / (lock(&self.indexes).len() + 1))
                .clamp(*SMALL_LIMIT_RANGE.start(), *SMALL_LIMIT_RANGE.end()),
            RequestClass::Large => LARGE_LIMIT,
            RequestClass::UnknownSize => UNKNOWN_SIZE_LIMIT,
            RequestClass::ExtraRange(_) => 1,
        }
        // A download opens its file before it has a socket, so the transport cannot limit those.
        .min(max_sockets().div_ceil(2))
    }

    /// Waits for a permit. Permits are granted by descending `priority`, then in order of arrival.
    pub(crate) async fn acquire(&self, url: &Url, class: RequestClass, priority: u64) -> Permit {
        let queue = lock(&self.queues)
            .entry((url.origin(), class))
            .or_insert_with(|| PermitQueue::new(self.limit(class)))
            .clone();
        let mut permit = Permit { queue, class, key: (Reverse(priority), 0) };
        let granted = lock(&permit.queue.state).enqueue(&mut permit.key);
        _ = granted.await;
        permit
    }
}

/// A semaphore for one origin and class, with priorities.
struct PermitQueue {
    state: Mutex<QueueState>,
}

/// A request's priority and sequence number.
type QueueKey = (Reverse<u64>, u64);

#[derive(Default)]
struct QueueState {
    limit: usize,
    active: usize,
    enqueued_count: u64,
    waiting: BTreeMap<QueueKey, oneshot::Sender<()>>,
}

impl PermitQueue {
    fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { state: Mutex::new(QueueState { limit, ..QueueState::default() }) })
    }
}

impl QueueState {
    fn enqueue(&mut self, key: &mut QueueKey) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        self.enqueued_count += 1;
        key.1 = self.enqueued_count;
        self.waiting.insert(*key, sender);
        self.grant_permits();
        receiver
    }

    fn grant_permits(&mut self) {
        while self.active < self.limit
            && let Some((_, sender)) = self.waiting.pop_first()
        {
            self.active += 1;
            // If the receiver is gone, its `Permit` is being dropped and will decrement `active`.
            sender.send(()).ok();
        }
    }
}

/// The right to send requests, or a position in the queue for it. It is released on drop.
pub(crate) struct Permit {
    queue: Arc<PermitQueue>,
    pub(crate) class: RequestClass,
    key: QueueKey,
}

impl Permit {
    /// Releases the permit and waits for a new one, ahead of new requests.
    async fn requeue(&mut self) {
        self.key.0 = Reverse(HIGHEST_PRIORITY);
        let granted = {
            let mut state = lock(&self.queue.state);
            state.active -= 1;
            state.enqueue(&mut self.key)
        };
        _ = granted.await;
    }

    /// Releases the permit while `pause` runs, and then acquires it again.
    pub(crate) async fn release_during(&mut self, pause: impl Future<Output = ()>) {
        struct RestoreActiveOnDrop<'a>(&'a PermitQueue);
        impl Drop for RestoreActiveOnDrop<'_> {
            fn drop(&mut self) {
                lock(&self.0.state).active += 1;
            }
        }
        let guard = RestoreActiveOnDrop(&self.queue);
        {
            let mut state = lock(&self.queue.state);
            state.active -= 1;
            state.grant_permits();
        }
        pause.await;
        drop(guard);
        self.requeue().await;
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut state = lock(&self.queue.state);
        if state.waiting.remove(&self.key).is_none() {
            state.active -= 1;
            state.grant_permits();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{
        pin::Pin,
        task::{Context, Poll, Waker},
    };

    use super::*;

    fn poll<T>(future: &mut Pin<Box<impl Future<Output = T>>>) -> Option<T> {
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(value) => Some(value),
            Poll::Pending => None,
        }
    }

    fn acquire_all(limiter: &HostLimiter, url: &Url) -> Vec<Permit> {
        std::iter::from_fn(|| poll(&mut Box::pin(limiter.acquire(url, RequestClass::Large, 0))))
            .collect()
    }

    #[test]
    fn the_largest_download_starts_first_and_small_requests_do_not_wait() {
        let (limiter, url) = (HostLimiter::default(), "http://example.org".parse().unwrap());
        let mut held = acquire_all(&limiter, &url);
        assert_eq!(held.len(), LARGE_LIMIT);
        let [mut small, mut large] =
            [1, 9].map(|size| Box::pin(limiter.acquire(&url, RequestClass::Large, size)));
        assert!(poll(&mut small).is_none() && poll(&mut large).is_none());
        assert!(poll(&mut Box::pin(limiter.acquire(&url, RequestClass::Small, 0))).is_some());
        held.pop();
        assert!(poll(&mut small).is_none());
        assert!(poll(&mut large).is_some());
        assert!(poll(&mut small).is_some());
    }
}
