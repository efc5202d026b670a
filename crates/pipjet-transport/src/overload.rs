//! Finds how many concurrent requests a server allows.
//!
//! A server has no limit until it refuses a request while it has others of ours. The limit then
//! becomes the number of those others, so a burst of refusals finds it in one round trip. It rises
//! again as requests succeed, and more slowly each time that leads to another refusal.
//!
//! pip sends one request at a time, and would not have met such a refusal. So the request is sent
//! again without counting towards `--retries`. Every request to a server shares the one limit,
//! whatever its class.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::sync::oneshot;

use crate::{RequestClass, mutex::lock, route::Endpoint};

/// How many times one request is sent again for these reasons. The last time it is sent alone, as
/// pip would send it.
const MAX_RESENDS: u32 = 5;
/// The first pause for a server that limits the rate of requests. Each later one doubles.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const MAX_SUCCESSES_PER_INCREASE: u64 = 32;

#[derive(Default)]
pub(crate) struct ServerLimits(Mutex<HashMap<Endpoint, Arc<Mutex<Server>>>>);

/// The smallest key goes first. Its number is the order of arrival.
type QueueKey = (RequestClass, u64);

#[derive(Default)]
struct Server {
    limit: Option<Limit>,
    waiting: BTreeMap<QueueKey, Waiter>,
    active: usize,
    /// The request that is being sent alone, until it has a response.
    lone_request: Option<QueueKey>,
    /// How many of the active requests have a response.
    receiving: usize,
    arrivals: u64,
    starts: u64,
    successes: u64,
    /// Whether the server has refused a request for another reason than load, and has served none
    /// since. Requests to a server that is down must fail together, and not one after another.
    is_failing: bool,
}

struct Waiter {
    is_alone: bool,
    sender: oneshot::Sender<()>,
}

struct Limit {
    requests: usize,
    successes_per_increase: u64,
    successes_since_change: u64,
    was_raised: bool,
}

/// The right to have a request at a server, or a position in the queue for it. It is released on
/// drop.
pub(crate) struct Permit {
    server: Arc<Mutex<Server>>,
    key: QueueKey,
    resends: u32,
    is_receiving: bool,
    start: Start,
}

/// The state of the server when a request was sent.
#[derive(Default)]
struct Start {
    had_others: bool,
    starts: u64,
    successes: u64,
}

impl ServerLimits {
    pub(crate) async fn acquire(&self, endpoint: Endpoint, class: RequestClass) -> Permit {
        let server = lock(&self.0).entry(endpoint).or_default().clone();
        let (key, granted) = {
            let mut server = lock(&server);
            server.arrivals += 1;
            let key = (class, server.arrivals);
            (key, server.enqueue(key, false))
        };
        let mut permit =
            Permit { server, key, resends: 0, is_receiving: false, start: Start::default() };
        permit.start_when(granted).await;
        permit
    }
}

impl Server {
    fn enqueue(&mut self, key: QueueKey, is_alone: bool) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        self.waiting.insert(key, Waiter { is_alone, sender });
        self.grant_permits();
        receiver
    }

    fn grant_permits(&mut self) {
        while self.lone_request.is_none()
            && self.limit.as_ref().is_none_or(|limit| self.active < limit.requests)
            && let Some(first) = self.waiting.first_entry()
            && (self.active == 0 || !first.get().is_alone)
        {
            let (key, Waiter { is_alone, sender }) = first.remove_entry();
            self.active += 1;
            self.lone_request = is_alone.then_some(key);
            // If the receiver is gone, its `Permit` is being dropped and will decrement `active`.
            _ = sender.send(());
        }
    }

    fn lower_limit(&mut self) {
        let others = (self.active - 1).max(1);
        let (requests, successes_per_increase) = match &self.limit {
            None => (others, 1),
            Some(old) => {
                let interval = old.successes_per_increase << u32::from(old.was_raised);
                (others.min(old.requests), interval.min(MAX_SUCCESSES_PER_INCREASE))
            }
        };
        self.limit = Some(Limit {
            requests,
            successes_per_increase,
            successes_since_change: 0,
            was_raised: false,
        });
    }
}

impl Limit {
    fn record_success(&mut self) {
        self.successes_since_change += 1;
        if self.successes_since_change >= self.successes_per_increase {
            self.successes_per_increase =
                (self.successes_per_increase >> u32::from(self.was_raised)).max(1);
            (self.successes_since_change, self.was_raised) = (0, true);
            self.requests += 1;
        }
    }
}

impl Permit {
    /// Records that the server has responded with anything but a refusal.
    pub(crate) fn record_success(&mut self) {
        let mut server = lock(&self.server);
        self.is_receiving = true;
        server.receiving += 1;
        server.successes += 1;
        server.is_failing = false;
        server.lone_request.take_if(|key| *key == self.key);
        server.limit.iter_mut().for_each(Limit::record_success);
        server.grant_permits();
    }

    /// Whether the server has worked on other requests since this one was sent.
    pub(crate) fn has_server_served_others(&self) -> bool {
        let server = lock(&self.server);
        server.receiving > 0 || server.successes > self.start.successes
    }

    /// Records a refusal. If our own load may have caused it, returns how long to wait before
    /// [`resume`](Self::resume).
    pub(crate) fn record_refusal(&mut self) -> Option<Duration> {
        let mut server = lock(&self.server);
        let was_concurrent = self.start.had_others || server.starts > self.start.starts;
        // A server that refuses a lone request in a rapid series limits their rate.
        let may_limit_rate = server.successes > 0 && !server.waiting.is_empty();
        if server.is_failing || self.resends == MAX_RESENDS || !(was_concurrent || may_limit_rate) {
            (server.is_failing, server.limit) = (true, None);
            server.grant_permits();
            return None;
        }
        server.lower_limit();
        self.resends += 1;
        Some(if was_concurrent { Duration::ZERO } else { FIRST_PAUSE * (1 << (self.resends - 1)) })
    }

    /// Waits until the request may be sent again under the lowered limit, ahead of later requests.
    pub(crate) async fn resume(&mut self) {
        self.key.0 = RequestClass::Small;
        let granted = {
            let mut server = lock(&self.server);
            server.active -= 1;
            server.enqueue(self.key, self.resends == MAX_RESENDS)
        };
        self.start_when(granted).await;
    }

    async fn start_when(&mut self, granted: oneshot::Receiver<()>) {
        _ = granted.await;
        let mut server = lock(&self.server);
        server.starts += 1;
        let Server { active, starts, successes, .. } = *server;
        self.start = Start { had_others: active > 1, starts, successes };
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut server = lock(&self.server);
        if server.waiting.remove(&self.key).is_none() {
            server.active -= 1;
            server.receiving -= usize::from(self.is_receiving);
            server.lone_request.take_if(|key| *key == self.key);
        }
        server.grant_permits();
    }
}

#[cfg(test)]
mod tests {
    use std::{
        pin::pin,
        task::{Context, Poll, Waker},
    };

    use super::*;

    /// As many permits as are granted at once, up to 48.
    fn acquire_all(limits: &ServerLimits) -> Vec<Permit> {
        let endpoint = Endpoint::of(&"http://example.org".parse().unwrap());
        let acquire = |_| {
            let permit = pin!(limits.acquire(endpoint.clone(), RequestClass::Small));
            match permit.poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(permit) => Some(permit),
                Poll::Pending => None,
            }
        };
        (0..48).map_while(acquire).collect()
    }

    /// Sends as many requests as allowed to a server that accepts `capacity`. Returns their number.
    fn round_trip(limits: &ServerLimits, capacity: usize) -> usize {
        let mut permits = acquire_all(limits);
        let count = permits.len();
        for mut refused in permits.split_off(capacity.min(count)) {
            assert_eq!(refused.record_refusal(), Some(Duration::ZERO));
        }
        permits.iter_mut().for_each(Permit::record_success);
        count
    }

    #[test]
    fn one_burst_finds_the_limit_and_later_refusals_are_rare() {
        let limits = ServerLimits::default();
        assert_eq!(round_trip(&limits, 2), 48);
        let refusals: usize = (0..100).map(|_| round_trip(&limits, 2) - 2).sum();
        assert!(refusals <= 15, "{refusals} for 200 successes");
    }

    #[test]
    fn the_limit_doubles_with_each_round_trip_after_a_passing_fault() {
        let limits = ServerLimits::default();
        round_trip(&limits, 3);
        assert_eq!([(); 4].map(|()| round_trip(&limits, 48)), [6, 12, 24, 48]);
    }

    #[test]
    fn the_last_resend_is_alone() {
        let limits = ServerLimits::default();
        let mut others = acquire_all(&limits);
        let mut refused = others.remove(0);
        refused.resends = MAX_RESENDS;
        let mut context = Context::from_waker(Waker::noop());
        {
            let mut resumed = pin!(refused.resume());
            others.truncate(1);
            assert!(resumed.as_mut().poll(&mut context).is_pending());
            others.clear();
            assert!(resumed.poll(&mut context).is_ready());
        }
        assert_eq!(acquire_all(&limits).len(), 0);
        refused.record_success();
        assert_eq!(acquire_all(&limits).len(), 48);
    }

    #[test]
    fn a_server_that_refuses_a_lone_request_has_no_limit() {
        let limits = ServerLimits::default();
        round_trip(&limits, 0);
        let mut lone = acquire_all(&limits);
        assert_eq!((lone.len(), lone[0].record_refusal()), (1, None));
        drop(lone);
        let mut permits = acquire_all(&limits);
        assert_eq!((permits.len(), permits[0].record_refusal()), (48, None));
    }
}
