//! Records when each piece of a run's work happens, for `--trace`.
//!
//! There is one timeline for the process, so that any crate can add to it without being handed
//! anything. Until [`record`] is called, a [`span`] costs one load. This crate does no I/O, and
//! knows nothing of the work that it times.

mod trace;

use std::{
    sync::{LazyLock, Mutex, OnceLock, PoisonError},
    time::{Duration, Instant},
};

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
static ENDED: OnceLock<Mutex<Vec<Ended>>> = OnceLock::new();

/// A kind of work. Each gets its own rows in a viewer, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Track {
    /// The steps of the command itself.
    Command,
    /// A page, metadata or a range.
    Request,
    /// A whole archive.
    Download,
    /// A wheel on its way into the store.
    Unpack,
    /// A wheel's bytecode.
    Compile,
    /// A call to a build backend.
    Build,
}

/// Work that is under way, and ends when this is dropped.
#[derive(Debug)]
#[must_use = "the work counts as ended once this is dropped"]
pub struct Span(Option<(Track, String, Duration)>);

#[derive(Debug)]
struct Ended {
    track: Track,
    label: String,
    start: Duration,
    end: Duration,
}

/// Makes this moment the start of the timeline. Call it first thing.
pub fn begin() {
    LazyLock::force(&ORIGIN);
}

/// Starts to keep spans. All the time until now becomes one, called `label`.
pub fn record(label: &str) {
    ENDED.get_or_init(Mutex::default);
    drop(Span(Some((Track::Command, label.into(), Duration::ZERO))));
}

/// Starts a span. Its label must hold no secret, and is only made if it will be kept.
pub fn span<L: ToString>(track: Track, label: impl FnOnce() -> L) -> Span {
    Span(ENDED.get().map(|_| (track, label().to_string(), ORIGIN.elapsed())))
}

/// Runs `work` as one step of the command.
pub fn step<T>(label: &str, work: impl FnOnce() -> T) -> T {
    let _span = span(Track::Command, || label);
    work()
}

/// Removes the spans that have ended, and gives them in the Trace Event format.
pub fn take_trace() -> serde_json::Value {
    let take = |ended: &Mutex<_>| {
        std::mem::take(&mut *ended.lock().unwrap_or_else(PoisonError::into_inner))
    };
    trace::document(ENDED.get().map(take).unwrap_or_default())
}

impl Drop for Span {
    fn drop(&mut self) {
        if let Some(((track, label, start), ended)) = self.0.take().zip(ENDED.get()) {
            let span = Ended { track, label, start, end: ORIGIN.elapsed() };
            ended.lock().unwrap_or_else(PoisonError::into_inner).push(span);
        }
    }
}
