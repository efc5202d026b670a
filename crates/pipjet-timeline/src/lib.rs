//! Records when each piece of a run's work happens, for `--trace`.
//!
//! The timeline is global, so that any crate can add spans without being passed a handle. Until
//! [`enable`] is called, a [`span`] costs one atomic load. This crate does no I/O, and knows
//! nothing of the work that it times.

mod trace;

use std::{
    sync::{LazyLock, Mutex, OnceLock, PoisonError},
    time::{Duration, Instant},
};

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
static FINISHED: OnceLock<Mutex<Vec<FinishedSpan>>> = OnceLock::new();

/// A category of spans. A trace viewer shows one group of rows for each, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Track {
    /// The steps of the command itself.
    Command,
    /// An HTTP request for an index page, a metadata file or a byte range.
    Request,
    /// The download of a whole archive.
    Download,
    /// Unpacking and compiling the start of a wheel while it is downloaded.
    Stream,
    /// Unpacking a wheel into the store.
    Unpack,
    /// Compiling a wheel's bytecode.
    Compile,
    /// Hashing stored files that may be damaged.
    Hash,
    /// A call to a build backend.
    Build,
}

/// A timed piece of work, which ends when the span is dropped.
#[derive(Debug)]
#[must_use = "the work counts as ended once this is dropped"]
pub struct Span(Option<(Track, String, Duration)>);

#[derive(Debug)]
struct FinishedSpan {
    track: Track,
    label: String,
    start: Duration,
    end: Duration,
}

/// Sets the origin of the timeline to now. Call it at the start of `main`.
pub fn init() {
    LazyLock::force(&ORIGIN);
}

/// Enables recording. The time since [`init`] becomes the first span, named `label`.
pub fn enable(label: &str) {
    FINISHED.get_or_init(Mutex::default);
    drop(Span(Some((Track::Command, label.into(), Duration::ZERO))));
}

/// Starts a span. `label` is called only if recording is enabled, and must not contain credentials.
pub fn span<L: ToString>(track: Track, label: impl FnOnce() -> L) -> Span {
    Span(FINISHED.get().map(|_| (track, label().to_string(), ORIGIN.elapsed())))
}

/// Runs `work` as one step of the command.
pub fn step<T>(label: &str, work: impl FnOnce() -> T) -> T {
    let _span = span(Track::Command, || label);
    work()
}

/// Removes the finished spans, and returns them in Chrome's trace event format.
pub fn take_trace() -> serde_json::Value {
    let take = |finished: &Mutex<_>| {
        std::mem::take(&mut *finished.lock().unwrap_or_else(PoisonError::into_inner))
    };
    trace::document(FINISHED.get().map(take).unwrap_or_default())
}

impl Drop for Span {
    fn drop(&mut self) {
        if let Some(((track, label, start), finished)) = self.0.take().zip(FINISHED.get()) {
            let span = FinishedSpan { track, label, start, end: ORIGIN.elapsed() };
            finished.lock().unwrap_or_else(PoisonError::into_inner).push(span);
        }
    }
}
