//! Limits concurrent downloads of large wheels, so that the first ones finish early and are
//! unpacked while the rest download.
//!
//! Downloads that share the bandwidth equally all finish at about the same time, and the CPU is
//! idle until then. Running them in sequence costs nothing as long as one stream saturates the
//! network link. The scheduler measures whether it does, and allows more concurrent downloads if
//! not.
//!
//! On a fast link the CPU is the bottleneck instead. Downloads then wait for unpacking, so that few
//! archives take up disk space and page cache at once.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    sync::Mutex,
    time::{Duration, Instant},
};

use pipjet_platform::parallel::cores;
use tokio::sync::oneshot;

use crate::lock;

/// The next download starts when the running ones have this many bytes left, which hides its round
/// trip on most networks.
const INITIAL_OVERLAP: u64 = 3 << 20;
/// The same on a fast link, where more bytes arrive during one round trip.
const FAST_OVERLAP: u64 = 16 << 20;
/// The overlap doubles each time the network's total idle time grows by this much.
const IDLE_STEP: Duration = Duration::from_millis(120);
/// A shorter gap between two chunks does not count as idle time.
const MIN_IDLE_GAP: Duration = Duration::from_millis(25);
/// When no download has started for this long and the link has been slow, the concurrency is raised
/// by one for the rest of the run, so that a stalled or huge download does not block the queue.
const STALL_TIMEOUT: Duration = Duration::from_secs(2);
/// The minimum duration of a throughput sample that is used for a decision.
const MIN_SAMPLE_TIME: Duration = Duration::from_millis(200);
/// If several streams together are this many times faster than one, the limit is per stream rather
/// than the link's bandwidth.
const PARALLEL_SPEEDUP: f64 = 1.5;

/// A link that has delivered this many bytes per second gains little from more connections, since
/// one core unpacks only a few times faster. If the rate falls later, the CPU is the likely cause.
const FAST_RATE: f64 = 100e6;

/// The queue of one run's large downloads.
#[derive(Default)]
pub struct DownloadScheduler(Mutex<SchedulerState>);

/// A download's position in the queue or among the running downloads, released on drop.
pub struct DownloadSlot<'a> {
    scheduler: &'a DownloadScheduler,
    key: QueueKey,
}

/// A large archive that has been downloaded and is being unpacked. While every core has one, no
/// further large download starts.
pub struct PendingUnpack<'a>(&'a DownloadScheduler);

/// The smallest key starts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueueKey {
    rank: Rank,
    size: u64,
    /// Breaks ties in order of arrival.
    sequence: u64,
}

/// The order given by Johnson's rule for two-stage jobs. The stages here are the network and the
/// CPU.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// Smallest first, so that the CPU has work early.
    CpuHeavy(u64),
    /// Largest first, so that little CPU work is left after the last download.
    NetworkHeavy(Reverse<u64>),
}

#[derive(Default)]
struct SchedulerState {
    waiting: BTreeMap<QueueKey, oneshot::Sender<()>>,
    /// The number of bytes that each running download has received.
    running: BTreeMap<QueueKey, u64>,
    enqueued_count: u64,
    /// When a download last started, or the link was last fast.
    last_progress: Option<Instant>,
    /// How many running downloads are excluded from the remaining bytes. Those with the most left
    /// are excluded first.
    extra_streams: usize,
    /// The total time in which no bytes arrived while downloads were queued.
    idle: Duration,
    meter: ThroughputMeter,
    total_bytes: u64,
    is_link_fast: bool,
    /// The number of [`PendingUnpack`]s.
    pending_unpacks: usize,
}

/// The throughput of all responses, measured separately while one and while several large downloads
/// were receiving.
#[derive(Default)]
struct ThroughputMeter {
    single_stream: ThroughputSample,
    multiple_streams: ThroughputSample,
    /// The current one of a series of short samples.
    recent: ThroughputSample,
    last_chunk: Option<Instant>,
}

#[derive(Default)]
struct ThroughputSample {
    bytes: u64,
    time: Duration,
}

impl DownloadScheduler {
    /// Waits until a download of this size may start.
    pub async fn acquire(&self, size: u64, is_cpu_heavy: bool) -> DownloadSlot<'_> {
        let (key, mut start) = lock(&self.0).enqueue(size, is_cpu_heavy, Instant::now());
        let slot = DownloadSlot { scheduler: self, key };
        while tokio::time::timeout(STALL_TIMEOUT / 8, &mut start).await.is_err() {
            lock(&self.0).start_waiting(Instant::now());
        }
        slot
    }

    /// Records a chunk of any response, scheduled or not, since all of them share the bandwidth.
    pub fn record_chunk(&self, bytes: usize) {
        lock(&self.0).record_chunk(bytes as u64, Instant::now());
    }

    /// Whether the link has been so fast that unpacking is the bottleneck.
    pub fn is_link_fast(&self) -> bool {
        lock(&self.0).is_link_fast
    }

    /// Call it once a large download has ended, and keep the result until that is unpacked.
    pub fn add_pending_unpack(&self) -> PendingUnpack<'_> {
        lock(&self.0).pending_unpacks += 1;
        PendingUnpack(self)
    }

    /// The bytes of all responses so far.
    pub fn total_bytes(&self) -> u64 {
        lock(&self.0).total_bytes
    }
}

impl DownloadSlot<'_> {
    /// Records how many bytes of the file have been received.
    pub fn set_position(&self, position: u64) {
        lock(&self.scheduler.0).set_position(self.key, position, Instant::now());
    }
}

impl Drop for DownloadSlot<'_> {
    fn drop(&mut self) {
        lock(&self.scheduler.0).remove(self.key, Instant::now());
    }
}

impl Drop for PendingUnpack<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.0.0);
        state.pending_unpacks -= 1;
        state.start_waiting(Instant::now());
    }
}

impl SchedulerState {
    fn enqueue(
        &mut self,
        size: u64,
        is_cpu_heavy: bool,
        now: Instant,
    ) -> (QueueKey, oneshot::Receiver<()>) {
        self.enqueued_count += 1;
        let rank =
            if is_cpu_heavy { Rank::CpuHeavy(size) } else { Rank::NetworkHeavy(Reverse(size)) };
        let key = QueueKey { rank, size, sequence: self.enqueued_count };
        let (sender, receiver) = oneshot::channel();
        self.waiting.insert(key, sender);
        self.start_waiting(now);
        (key, receiver)
    }

    fn set_position(&mut self, key: QueueKey, position: u64, now: Instant) {
        self.running.insert(key, position);
        self.start_waiting(now);
    }

    fn remove(&mut self, key: QueueKey, now: Instant) {
        self.waiting.remove(&key);
        self.running.remove(&key);
        self.start_waiting(now);
    }

    fn record_chunk(&mut self, bytes: u64, now: Instant) {
        self.total_bytes += bytes;
        let gap = self.meter.last_chunk.replace(now).map_or(Duration::ZERO, |since| now - since);
        if gap > MIN_IDLE_GAP && !self.waiting.is_empty() && !self.is_link_fast {
            self.idle += gap;
        }
        if self.meter.record_recent(bytes, gap).is_some_and(|rate| rate >= FAST_RATE) {
            (self.is_link_fast, self.last_progress) = (true, Some(now));
        }
        let sample = match self.receiving_count() {
            0 => return,
            1 => &mut self.meter.single_stream,
            _ => &mut self.meter.multiple_streams,
        };
        sample.bytes += bytes;
        sample.time += gap;
    }

    fn start_waiting(&mut self, now: Instant) {
        if self.waiting.is_empty() {
            return;
        }
        if self.pending_unpacks >= cores().max(2) && self.is_link_fast {
            self.last_progress = Some(now);
            return;
        }
        if self.last_progress.is_some_and(|time| now - time > STALL_TIMEOUT) && !self.has_capacity()
        {
            (self.extra_streams, self.last_progress) = (self.extra_streams + 1, Some(now));
        }
        while self.has_capacity()
            && let Some((key, start)) = self.waiting.pop_first()
        {
            self.running.insert(key, 0);
            self.last_progress = Some(now);
            // If the receiver is gone, its `DownloadSlot` is being dropped and will remove the
            // entry.
            start.send(()).ok();
        }
    }

    fn has_capacity(&self) -> bool {
        let remaining = |(key, position): (&QueueKey, &u64)| key.size.saturating_sub(*position);
        let mut remaining: Vec<_> = self.running.iter().map(remaining).collect();
        remaining.sort_unstable_by_key(|&bytes| Reverse(bytes));
        let remaining = remaining.into_iter().skip(self.extra_streams).fold(0, u64::saturating_add);
        remaining < self.overlap() || self.meter.is_limited_per_stream() && !self.is_link_fast
    }

    fn overlap(&self) -> u64 {
        let initial = if self.is_link_fast { FAST_OVERLAP } else { INITIAL_OVERLAP };
        initial << (self.idle.as_millis() / IDLE_STEP.as_millis()).min(16)
    }

    /// The number of running downloads that have received their first byte.
    fn receiving_count(&self) -> usize {
        self.running.values().filter(|&&position| position > 0).count()
    }
}

impl ThroughputMeter {
    /// Returns the rate of the recent sample, if this completes it.
    fn record_recent(&mut self, bytes: u64, gap: Duration) -> Option<f64> {
        self.recent.bytes += bytes;
        self.recent.time += gap;
        self.recent.rate().inspect(|_| self.recent = ThroughputSample::default())
    }

    fn is_limited_per_stream(&self) -> bool {
        let rates = self.single_stream.rate().zip(self.multiple_streams.rate());
        rates.is_some_and(|(single_stream, multiple_streams)| {
            multiple_streams > single_stream * PARALLEL_SPEEDUP
        })
    }
}

impl ThroughputSample {
    fn rate(&self) -> Option<f64> {
        (self.time >= MIN_SAMPLE_TIME).then(|| self.bytes as f64 / self.time.as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MEGABYTE: u64 = 1 << 20;
    const TICK: Duration = Duration::from_millis(10);

    /// Simulates downloads, and returns the tick at which each finishes. `bytes_per_tick` maps the
    /// number of streams to each one's rate, and a stream receives nothing for its first
    /// `round_trip` ticks. Files under 10 MB are CPU-heavy.
    fn finish_ticks(
        megabytes: &[u64],
        round_trip: u32,
        bytes_per_tick: fn(u64) -> u64,
    ) -> Vec<u32> {
        let (mut state, start) = (SchedulerState::default(), Instant::now());
        let enqueue = |size: &u64| state.enqueue(size * MEGABYTE, *size < 10, start).0;
        let keys: Vec<_> = megabytes.iter().map(enqueue).collect();
        let (mut started, mut ended) = (BTreeMap::new(), BTreeMap::new());
        for tick in 1..10_000 {
            let (now, mut running) = (start + TICK * tick, state.running.clone());
            running.retain(|&key, _| tick >= *started.entry(key).or_insert(tick) + round_trip);
            for (&key, position) in &running {
                let bytes = bytes_per_tick(running.len() as u64);
                state.record_chunk(bytes, now);
                state.set_position(key, position + bytes, now);
                if position + bytes >= key.size {
                    state.remove(key, now);
                    ended.insert(key, tick);
                }
            }
            state.start_waiting(now);
        }
        keys.iter().map(|key| ended[key]).collect()
    }

    #[test]
    fn on_a_shared_link_downloads_finish_in_sequence_without_idle_time() {
        let finish_ticks = finish_ticks(&[20, 10, 30, 15], 4, |streams| MEGABYTE / 4 / streams);
        assert!(
            finish_ticks[0] < 100
                && finish_ticks[2] < 225
                && finish_ticks[3] < 285
                && finish_ticks[1] < 310,
            "{finish_ticks:?}"
        );
    }

    #[test]
    fn cpu_heavy_downloads_start_first_and_smallest_first() {
        let finish_ticks = finish_ticks(&[20, 10, 9, 30, 5], 4, |streams| MEGABYTE / 4 / streams);
        assert!([0, 4, 2, 3, 1].map(|file| finish_ticks[file]).is_sorted(), "{finish_ticks:?}");
    }

    #[test]
    fn downloads_run_in_parallel_when_each_stream_is_throttled() {
        let finish_ticks = finish_ticks(&[20; 8], 4, |_| MEGABYTE / 10);
        assert!(finish_ticks.iter().all(|&end| end < 2 * 210), "one takes 204: {finish_ticks:?}");
    }

    #[test]
    fn long_round_trips_are_soon_overlapped() {
        let finish_ticks = finish_ticks(&[10; 16], 30, |streams| MEGABYTE / streams);
        assert!(
            finish_ticks.iter().all(|&end| end < 160 + 5 * 30),
            "in sequence they take 640: {finish_ticks:?}"
        );
    }

    #[test]
    fn on_a_fast_link_huge_downloads_run_in_sequence() {
        let finish_ticks = finish_ticks(&[900, 800, 700], 2, |streams| 2 * MEGABYTE / streams);
        assert!(finish_ticks[0] < 470 && finish_ticks[2] < 1210, "{finish_ticks:?}");
    }

    #[test]
    fn on_a_fast_link_downloads_wait_for_unpacking() {
        let start = Instant::now();
        for is_link_fast in [false, true] {
            let mut state =
                SchedulerState { is_link_fast, pending_unpacks: 999, ..Default::default() };
            state.enqueue(90 * MEGABYTE, false, start);
            state.start_waiting(start + 2 * STALL_TIMEOUT);
            assert_eq!(state.running.is_empty(), is_link_fast);
            state.pending_unpacks = 0;
            state.start_waiting(start + 2 * STALL_TIMEOUT);
            assert_eq!(state.running.len(), 1);
        }
    }

    #[test]
    fn a_stalled_download_delays_the_others_only_once() {
        let (mut state, start) = (SchedulerState::default(), Instant::now());
        let [_, second, third] =
            [90, 20, 10].map(|size| state.enqueue(size * MEGABYTE, false, start).0);
        assert_eq!(state.running.len(), 1);
        state.start_waiting(start + STALL_TIMEOUT + TICK);
        assert!(state.running.contains_key(&second) && !state.running.contains_key(&third));
        state.set_position(second, 19 * MEGABYTE, start + STALL_TIMEOUT + TICK);
        assert!(state.running.contains_key(&third));
    }
}
