//! Bounds how many requests one origin gets at a time.
//!
//! Each origin has several lanes, so that a page never waits for a large download.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap, HashSet},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::sync::oneshot;
use url::{Origin, Url};

/// Sockets for the quick lanes of all indexes together, chosen to fit `ulimit -n 256`.
const QUICK_SOCKETS: usize = 112;
const QUICK_WIDTH: std::ops::RangeInclusive<usize> = 4..=48;
/// Enough where streams are limited one by one. Elsewhere the relay lets fewer run.
const BULK_WIDTH: usize = 8;
/// Most files are small, so this lane is wider. Each place costs a socket and a file.
const UNSIZED_WIDTH: usize = 20;
/// A narrowed lane widens by one after this many requests.
const RECOVERY: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Lane {
    /// Pages, metadata and small files: their time is round trips.
    Quick,
    /// Large files: their time is bandwidth.
    Bulk,
    /// Files of unknown size, as on HTML indexes.
    Unsized,
}

#[derive(Default)]
pub(crate) struct Gates {
    indexes: Mutex<HashSet<Origin>>,
    gates: Mutex<HashMap<(Origin, Lane), Arc<Gate>>>,
}

impl Gates {
    /// Counts the origin of `index` among those that share the sockets.
    pub(crate) fn expect(&self, index: &Url) {
        if index.has_host() {
            lock(&self.indexes).insert(index.origin());
        }
    }

    pub(crate) fn width(&self, lane: Lane) -> usize {
        match lane {
            // One more origin is allowed for: indexes often keep their files elsewhere.
            Lane::Quick => (QUICK_SOCKETS / (lock(&self.indexes).len() + 1))
                .clamp(*QUICK_WIDTH.start(), *QUICK_WIDTH.end()),
            Lane::Bulk => BULK_WIDTH,
            Lane::Unsized => UNSIZED_WIDTH,
        }
    }

    /// Waits for a place. The highest `priority` goes first, and equals go in order of arrival.
    pub(crate) async fn enter(&self, url: &Url, lane: Lane, priority: u64) -> Permit {
        let gate = lock(&self.gates)
            .entry((url.origin(), lane))
            .or_insert_with(|| Gate::new(self.width(lane)))
            .clone();
        let mut permit = Permit { gate, lane, ticket: (Reverse(priority), 0), generation: 0 };
        let admission = lock(&permit.gate.state).join(&mut permit.ticket);
        permit.wait(admission).await;
        permit
    }
}

struct Gate {
    width: usize,
    state: Mutex<State>,
}

type Ticket = (Reverse<u64>, u64);

#[derive(Default)]
struct State {
    limit: usize,
    active: usize,
    arrivals: u64,
    finished: usize,
    /// Counts the times that the limit was lowered.
    generation: u64,
    waiting: BTreeMap<Ticket, oneshot::Sender<u64>>,
}

impl Gate {
    fn new(width: usize) -> Arc<Self> {
        Arc::new(Self { width, state: Mutex::new(State { limit: width, ..State::default() }) })
    }
}

impl State {
    fn join(&mut self, ticket: &mut Ticket) -> oneshot::Receiver<u64> {
        let (sender, receiver) = oneshot::channel();
        self.arrivals += 1;
        ticket.1 = self.arrivals;
        self.waiting.insert(*ticket, sender);
        self.admit();
        receiver
    }

    fn admit(&mut self) {
        while self.active < self.limit
            && let Some((_, sender)) = self.waiting.pop_first()
        {
            self.active += 1;
            // If the waiter is gone, its permit is being dropped and will give the place back.
            sender.send(self.generation).ok();
        }
    }
}

/// A place in a lane or in its queue, given up on drop.
pub(crate) struct Permit {
    gate: Arc<Gate>,
    pub(crate) lane: Lane,
    ticket: Ticket,
    generation: u64,
}

impl Permit {
    /// Halves the lane after a 429. Requests that were sent together count as one complaint.
    pub(crate) fn narrow(&self) {
        let mut state = lock(&self.gate.state);
        if state.generation == self.generation {
            state.generation += 1;
            state.finished = 0;
            state.limit = (state.limit.min(state.active) / 2).max(1);
        }
    }

    /// Waits, ahead of new requests, until the lane has room under its current limit.
    pub(crate) async fn requeue(&mut self) {
        self.ticket.0 = Reverse(u64::MAX);
        let admission = {
            let mut state = lock(&self.gate.state);
            state.active -= 1;
            state.join(&mut self.ticket)
        };
        self.wait(admission).await;
    }

    /// Lends the place to other requests for as long as `pause` takes.
    pub(crate) async fn lend(&mut self, pause: impl Future<Output = ()>) {
        struct Loan<'a>(&'a Gate);
        impl Drop for Loan<'_> {
            fn drop(&mut self) {
                lock(&self.0.state).active += 1;
            }
        }
        let loan = Loan(&self.gate);
        {
            let mut state = lock(&self.gate.state);
            state.active -= 1;
            state.admit();
        }
        pause.await;
        drop(loan);
        self.requeue().await;
    }

    async fn wait(&mut self, admission: oneshot::Receiver<u64>) {
        self.generation = admission.await.unwrap_or(self.generation);
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut state = lock(&self.gate.state);
        if state.waiting.remove(&self.ticket).is_none() {
            state.active -= 1;
            state.finished += 1;
            if state.finished.is_multiple_of(RECOVERY) {
                state.limit = (state.limit + 1).min(self.gate.width);
            }
            state.admit();
        }
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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

    fn fill(gates: &Gates, url: &Url) -> Vec<Permit> {
        std::iter::from_fn(|| poll(&mut Box::pin(gates.enter(url, Lane::Bulk, 0)))).collect()
    }

    #[test]
    fn the_largest_waiter_goes_first_and_pages_do_not_wait() {
        let (gates, url) = (Gates::default(), "http://example.org".parse().unwrap());
        let mut held = fill(&gates, &url);
        assert_eq!(held.len(), BULK_WIDTH);
        let [mut small, mut large] =
            [1, 9].map(|size| Box::pin(gates.enter(&url, Lane::Bulk, size)));
        assert!(poll(&mut small).is_none() && poll(&mut large).is_none());
        assert!(poll(&mut Box::pin(gates.enter(&url, Lane::Quick, 0))).is_some());
        held.pop();
        assert!(poll(&mut small).is_none());
        assert!(poll(&mut large).is_some());
        assert!(poll(&mut small).is_some());
    }

    #[test]
    fn a_burst_of_complaints_halves_the_lane_once_and_it_recovers() {
        let (gates, url) = (Gates::default(), "http://example.org".parse().unwrap());
        fill(&gates, &url).iter().for_each(Permit::narrow);
        assert_eq!(fill(&gates, &url).len(), BULK_WIDTH / 2);
        let widths: Vec<_> = (0..RECOVERY * 2).map(|_| fill(&gates, &url).len()).collect();
        assert_eq!(widths.last(), Some(&BULK_WIDTH));
    }
}
