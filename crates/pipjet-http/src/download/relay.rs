//! Has large wheels arrive one after another, so that each is unpacked while the next comes in.
//!
//! Downloads that share a link equally all end at about the same time, and only then can the cores
//! start. Taking turns costs nothing as long as one stream fills the link. Where it does not, the
//! relay notices, and lets more run at once.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    sync::Mutex,
    time::{Duration, Instant},
};

use tokio::sync::oneshot;

use crate::gate::lock;

/// The next file is asked for when this much is left, which covers its round trip on most links.
const FIRST_OVERLAP: u64 = 3 << 20;
/// The overlap doubles each time that the link has been idle for this long in all.
const IDLE_STEP: Duration = Duration::from_millis(120);
/// A shorter pause between two pieces says nothing about the link.
const LEAST_PAUSE: Duration = Duration::from_millis(25);
/// When no file has started for this long, one more may run from then on. A stalled or huge file
/// thus holds nothing up for long.
const PATIENCE: Duration = Duration::from_secs(2);
/// How long a rate must be watched before it is believed.
const LEAST_SAMPLE: Duration = Duration::from_millis(200);
/// Streams that are this much faster together than one alone are limited one by one.
const ADDING_UP: f64 = 1.5;

#[derive(Default)]
pub(crate) struct Relay(Mutex<State>);

/// One download's place in the relay, given up on drop.
pub(super) struct Turn<'a> {
    relay: &'a Relay,
    ticket: Ticket,
}

/// The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    rank: Rank,
    size: u64,
    /// Keeps equal ranks apart.
    arrival: u64,
}

/// Johnson's rule for jobs that pass through two machines, here the link and the cores.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// Smallest first, so that the cores have work early.
    Laborious(u64),
    /// Largest first, so that little is left to do once the link has finished.
    Light(Reverse<u64>),
}

#[derive(Default)]
struct State {
    waiting: BTreeMap<Ticket, oneshot::Sender<()>>,
    /// How many bytes each has received.
    running: BTreeMap<Ticket, u64>,
    arrivals: u64,
    latest_start: Option<Instant>,
    /// How many of the longest downloads do not count towards what is left.
    side_streams: usize,
    /// How long nothing at all came in while files were waiting.
    idle: Duration,
    meter: Meter,
}

/// The rate of all traffic while one large file was coming in, and while several were.
#[derive(Default)]
struct Meter {
    alone: Sample,
    together: Sample,
    latest: Option<Instant>,
}

#[derive(Default)]
struct Sample {
    bytes: u64,
    time: Duration,
}

impl Relay {
    /// Waits until a file of this size should start.
    pub(super) async fn turn(&self, size: u64, is_cpu_heavy: bool) -> Turn<'_> {
        let (ticket, mut start) = lock(&self.0).join(size, is_cpu_heavy, Instant::now());
        let turn = Turn { relay: self, ticket };
        while tokio::time::timeout(PATIENCE / 8, &mut start).await.is_err() {
            lock(&self.0).admit(Instant::now());
        }
        turn
    }

    /// Counts a piece of any response, since all of them share the link.
    pub(crate) fn count(&self, bytes: usize) {
        lock(&self.0).count(bytes as u64, Instant::now());
    }
}

impl Turn<'_> {
    /// Notes how much of the file there is by now.
    pub(super) fn reach(&self, position: u64) {
        lock(&self.relay.0).reach(self.ticket, position, Instant::now());
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        lock(&self.relay.0).leave(self.ticket, Instant::now());
    }
}

impl State {
    fn join(
        &mut self,
        size: u64,
        is_cpu_heavy: bool,
        now: Instant,
    ) -> (Ticket, oneshot::Receiver<()>) {
        self.arrivals += 1;
        let rank = if is_cpu_heavy { Rank::Laborious(size) } else { Rank::Light(Reverse(size)) };
        let ticket = Ticket { rank, size, arrival: self.arrivals };
        let (sender, receiver) = oneshot::channel();
        self.waiting.insert(ticket, sender);
        self.admit(now);
        (ticket, receiver)
    }

    fn reach(&mut self, ticket: Ticket, position: u64, now: Instant) {
        self.running.insert(ticket, position);
        self.admit(now);
    }

    fn leave(&mut self, ticket: Ticket, now: Instant) {
        self.waiting.remove(&ticket);
        self.running.remove(&ticket);
        self.admit(now);
    }

    fn count(&mut self, bytes: u64, now: Instant) {
        let pause = self.meter.latest.replace(now).map_or(Duration::ZERO, |since| now - since);
        if pause > LEAST_PAUSE && !self.waiting.is_empty() {
            self.idle += pause;
        }
        let sample = match self.flowing() {
            0 => return,
            1 => &mut self.meter.alone,
            _ => &mut self.meter.together,
        };
        sample.bytes += bytes;
        sample.time += pause;
    }

    fn admit(&mut self, now: Instant) {
        if self.waiting.is_empty() {
            return;
        }
        if self.latest_start.is_some_and(|start| now - start > PATIENCE) && !self.has_room() {
            (self.side_streams, self.latest_start) = (self.side_streams + 1, Some(now));
        }
        while self.has_room()
            && let Some((ticket, start)) = self.waiting.pop_first()
        {
            self.running.insert(ticket, 0);
            self.latest_start = Some(now);
            // If the waiter is gone, its turn is being dropped and will give the place back.
            start.send(()).ok();
        }
    }

    fn has_room(&self) -> bool {
        let left = |(ticket, position): (&Ticket, &u64)| ticket.size.saturating_sub(*position);
        let mut left: Vec<_> = self.running.iter().map(left).collect();
        left.sort_unstable_by_key(|&bytes| Reverse(bytes));
        let left = left.into_iter().skip(self.side_streams).fold(0, u64::saturating_add);
        left < self.overlap() || self.meter.streams_add_up()
    }

    fn overlap(&self) -> u64 {
        FIRST_OVERLAP << (self.idle.as_millis() / IDLE_STEP.as_millis()).min(16)
    }

    /// How many downloads are past their round trip.
    fn flowing(&self) -> usize {
        self.running.values().filter(|&&position| position > 0).count()
    }
}

impl Meter {
    fn streams_add_up(&self) -> bool {
        let rates = self.alone.rate().zip(self.together.rate());
        rates.is_some_and(|(alone, together)| together > alone * ADDING_UP)
    }
}

impl Sample {
    fn rate(&self) -> Option<f64> {
        (self.time >= LEAST_SAMPLE).then(|| self.bytes as f64 / self.time.as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MEGABYTE: u64 = 1 << 20;
    const TICK: Duration = Duration::from_millis(10);

    /// The tick at which each file ends. `share` is what each of so many streams gets in a tick,
    /// and a stream gets nothing for its first `round_trip` ticks. Files under 10 MB are laborious.
    fn ends(megabytes: &[u64], round_trip: u32, share: fn(u64) -> u64) -> Vec<u32> {
        let (mut state, start) = (State::default(), Instant::now());
        let join = |size: &u64| state.join(size * MEGABYTE, *size < 10, start).0;
        let tickets: Vec<_> = megabytes.iter().map(join).collect();
        let (mut started, mut ended) = (BTreeMap::new(), BTreeMap::new());
        for tick in 1..10_000 {
            let (now, mut running) = (start + TICK * tick, state.running.clone());
            running
                .retain(|&ticket, _| tick >= *started.entry(ticket).or_insert(tick) + round_trip);
            for (&ticket, position) in &running {
                let bytes = share(running.len() as u64);
                state.count(bytes, now);
                state.reach(ticket, position + bytes, now);
                if position + bytes >= ticket.size {
                    state.leave(ticket, now);
                    ended.insert(ticket, tick);
                }
            }
            state.admit(now);
        }
        tickets.iter().map(|ticket| ended[ticket]).collect()
    }

    #[test]
    fn on_a_shared_link_files_end_in_turn_and_no_time_is_lost() {
        let ends = ends(&[20, 10, 30, 15], 4, |streams| MEGABYTE / 4 / streams);
        assert!(ends[0] < 100 && ends[2] < 225 && ends[3] < 285 && ends[1] < 310, "{ends:?}");
    }

    #[test]
    fn laborious_files_go_first_and_smallest_first() {
        let ends = ends(&[20, 10, 9, 30, 5], 4, |streams| MEGABYTE / 4 / streams);
        assert!([0, 4, 2, 3, 1].map(|file| ends[file]).is_sorted(), "{ends:?}");
    }

    #[test]
    fn streams_that_are_limited_one_by_one_soon_run_together() {
        let ends = ends(&[20; 8], 4, |_| MEGABYTE / 10);
        assert!(ends.iter().all(|&end| end < 2 * 210), "one takes 204: {ends:?}");
    }

    #[test]
    fn long_round_trips_are_soon_overlapped() {
        let ends = ends(&[10; 16], 30, |streams| MEGABYTE / streams);
        assert!(ends.iter().all(|&end| end < 160 + 5 * 30), "in turn they take 640: {ends:?}");
    }

    #[test]
    fn a_stalled_file_holds_the_others_up_only_once() {
        let (mut state, start) = (State::default(), Instant::now());
        let [_, second, third] =
            [90, 20, 10].map(|size| state.join(size * MEGABYTE, false, start).0);
        assert_eq!(state.running.len(), 1);
        state.admit(start + PATIENCE + TICK);
        assert!(state.running.contains_key(&second) && !state.running.contains_key(&third));
        state.reach(second, 19 * MEGABYTE, start + PATIENCE + TICK);
        assert!(state.running.contains_key(&third));
    }
}
