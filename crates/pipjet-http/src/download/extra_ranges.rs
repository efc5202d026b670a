//! Fetches the end of a large file over extra connections, when one does not fill the link.
//!
//! The main response keeps going, and is given up only when it reaches a range that is complete or
//! arriving well. So a server that refuses or ignores a range, or a URL that works only once, costs
//! nothing but that request. Ranges are requested one by one, from the file's end backwards.
//!
//! Whether they help is tested once for each server, by a short range at the end of the file.

use std::{
    future::poll_fn,
    ops::Range,
    task::Poll,
    time::{Duration, Instant},
};

use bytes::Bytes;
use futures_util::{
    StreamExt, TryFutureExt,
    stream::{BoxStream, try_unfold},
};
use http::{StatusCode, header};
use pipjet_metadata::Link;
use pipjet_scheduler::{Benefit, ExtraConnection};
use pipjet_transport::RequestClass;

use super::partial::RemoteVersion;
use crate::{
    ErrorKind, Validators,
    exchange::{Exchange, Request},
    headers::{self, ContentRange},
    session::Session,
};

/// The period over which throughput is measured.
const SAMPLE_TIME: Duration = Duration::from_millis(250);
/// A response is split only if it has this many bytes and seconds left.
const MIN_SPLIT_BYTES: u64 = 2 << 20;
const MIN_SPLIT_SECONDS: f64 = 3.0;
/// A server is tested only with this many bytes left.
const MIN_TESTED_BYTES: u64 = 8 << 20;
/// The test range takes about this long, and must raise the throughput by this factor.
const TEST_SECONDS: f64 = 1.0;
const MIN_SPEEDUP: f64 = 1.3;
/// A range is given up if its remaining bytes would take longer than this many times what the main
/// response would need for them, plus this many seconds.
const MAX_SLOWDOWN: f64 = 3.0;
const MAX_DELAY_SECONDS: f64 = 2.0;

/// The extra range requests of one download.
pub(super) struct ExtraRanges<'a> {
    session: &'a Session,
    link: &'a Link,
    remote: RemoteVersion,
    has_expected_hash: bool,
    running: Vec<RunningRange<'a>>,
    /// The start of the current sample, and the main response's position then.
    sample: Option<(Measurement, u64)>,
    /// The bytes per second of the main response, in the last sample.
    main_rate: Option<f64>,
    /// The starts of the ranges that failed or were given up.
    unfinished: Vec<u64>,
}

struct RunningRange<'a> {
    range: Range<u64>,
    chunks: BoxStream<'a, Result<Bytes, ErrorKind>>,
    connection: ExtraConnection<'a>,
    received: u64,
    /// Starts at its first chunk.
    measurement: Option<Measurement>,
    /// For the test range: the throughput of the session before it.
    rate_before: Option<f64>,
}

/// Measures the throughput of all the session's responses, since they share the link.
#[derive(Clone, Copy)]
struct Measurement {
    start: Instant,
    bytes_before: u64,
}

impl<'a> ExtraRanges<'a> {
    pub(super) fn new(
        session: &'a Session,
        link: &'a Link,
        remote: RemoteVersion,
        has_expected_hash: bool,
    ) -> Self {
        Self {
            session,
            link,
            remote,
            has_expected_hash,
            running: Vec::new(),
            sample: None,
            main_rate: None,
            unfinished: Vec::new(),
        }
    }

    /// Whether the range that begins at `start` is still being received.
    pub(super) fn is_receiving(&self, start: u64) -> bool {
        self.running.iter().any(|running| running.range.start == start)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    /// Cancels the request that has had no response yet, if it begins before `position`.
    pub(super) fn cancel_unanswered(&mut self, position: u64) {
        self.running.retain(|running| running.received > 0 || running.range.start >= position);
    }

    /// Call it when the main response reaches the range at `start`. Gives up all ranges that are
    /// much slower than it, and returns whether it must deliver the bytes of that one itself.
    pub(super) fn must_take_over(&mut self, start: u64) -> bool {
        let main_rate = self.main_rate.unwrap_or(0.0);
        for slow in self.running.extract_if(.., |it| it.is_much_slower_than(main_rate)) {
            slow.connection.record_failure();
            self.unfinished.push(slow.range.start);
        }
        self.unfinished.contains(&start)
    }

    /// Requests the end of `left`, which the main response has yet to deliver, if that is worthwhile.
    pub(super) fn split(&mut self, left: Range<u64>) {
        self.cancel_unanswered(left.start + 1);
        let left_bytes = left.end.saturating_sub(left.start);
        if left_bytes < MIN_SPLIT_BYTES || self.running.iter().any(|it| it.received == 0) {
            return;
        }
        let now = Measurement::start(self.session);
        let (sample, position) = *self.sample.get_or_insert((now, left.start));
        let elapsed = now.start - sample.start;
        if elapsed < SAMPLE_TIME {
            return;
        }
        let own_rate = (left.start - position) as f64 / elapsed.as_secs_f64();
        let total_rate = sample.rate(self.session);
        // The first sample includes TCP's slow start.
        if self.main_rate.replace(own_rate).is_none() {
            self.sample = Some((now, left.start));
            return;
        }
        let takes_long = |rate| left_bytes as f64 > rate * MIN_SPLIT_SECONDS;
        let connection =
            self.session.extra_connections.acquire(self.link.host(), |benefit| match benefit {
                Benefit::Untested => {
                    left_bytes >= MIN_TESTED_BYTES
                        && !self.session.download_scheduler.is_link_fast()
                        && takes_long(total_rate)
                }
                Benefit::Faster => takes_long(own_rate),
            });
        let Some(connection) = connection else {
            self.sample = Some((now, left.start));
            return;
        };
        let (length, rate_before) = match connection.benefit {
            Benefit::Untested => ((total_rate * TEST_SECONDS) as u64, Some(total_rate)),
            // The main response, this range and those that may follow get equal parts.
            Benefit::Faster => (left_bytes / (2 + connection.others_free as u64), None),
        };
        let range = left.end - length.max(1)..left.end;
        let chunks = self.request(range.clone(), &connection);
        self.running.push(RunningRange {
            range,
            chunks,
            connection,
            received: 0,
            measurement: None,
            rate_before,
        });
    }

    /// Waits for the next chunk of any range, and returns it with the offset of that range. Returns
    /// `None` each time that one range ends. A failure is no error, since the main request goes on.
    pub(super) async fn next_chunk(&mut self) -> Option<(u64, Bytes)> {
        let (index, result) = poll_fn(|context| {
            let mut polls = self.running.iter_mut().map(|it| it.chunks.poll_next_unpin(context));
            let ready = polls.by_ref().enumerate().find(|(_, poll)| poll.is_ready());
            ready.map_or(Poll::Pending, |(index, poll)| poll.map(|result| (index, result)))
        })
        .await;
        // It goes to the back, so that it cannot starve the others.
        let mut running = self.running.remove(index);
        let left = running.left();
        match result {
            Some(Ok(chunk)) if chunk.len() as u64 <= left => {
                running.received += chunk.len() as u64;
                running.measurement.get_or_insert_with(|| Measurement::start(self.session));
                let start = running.range.start;
                self.running.push(running);
                return Some((start, chunk));
            }
            None if left == 0 => {
                if let Some((before, during)) = running.rate_before.zip(running.measurement) {
                    let is_faster = during.rate(self.session) >= before * MIN_SPEEDUP;
                    running.connection.record_test(is_faster);
                }
            }
            failure => {
                let failure = failure.and_then(Result::err).unwrap_or_else(wrong_range);
                let message = format!("A range request for {} failed: {failure}", self.link);
                self.session.events.detail(message);
                running.connection.record_failure();
                self.unfinished.extend((running.received > 0).then_some(running.range.start));
            }
        }
        None
    }

    fn request(
        &self,
        range: Range<u64>,
        connection: &ExtraConnection<'_>,
    ) -> BoxStream<'a, Result<Bytes, ErrorKind>> {
        let Self { session, link, has_expected_hash, .. } = *self;
        let (remote, class) = (self.remote.clone(), RequestClass::ExtraRange(connection.number));
        let open = async move {
            let mut request = Request::default()
                .with(header::ACCEPT_ENCODING, "identity")
                .with(header::RANGE, &format!("bytes={}-{}", range.start, range.end - 1));
            headers::set(
                &mut request.headers,
                header::IF_RANGE,
                remote.validators.if_range_value(),
            );
            let mut exchange = Exchange::open(session, link, class, 0).await?.optional();
            let response = exchange.send(&request).await?;

            let validators = Validators::from_headers(response.headers());
            let is_same_version = match has_expected_hash {
                true => !remote.validators.conflicts_with(&validators),
                false => validators == remote.validators,
            };
            let is_same_range = ContentRange::from_headers(response.headers())
                .is_some_and(|it| (it.start..it.end) == range && it.complete_length == remote.size);
            if response.status() != StatusCode::PARTIAL_CONTENT
                || !is_same_range
                || !is_same_version
            {
                return Err(wrong_range());
            }
            Ok(try_unfold((exchange, response), |(exchange, mut response)| async move {
                let chunk = exchange.chunk(&mut response).await?;
                Ok(chunk.map(|chunk| (chunk, (exchange, response))))
            }))
        };
        Box::pin(open.try_flatten_stream())
    }
}

impl RunningRange<'_> {
    fn left(&self) -> u64 {
        self.range.end - self.range.start - self.received
    }

    fn is_much_slower_than(&self, rate: f64) -> bool {
        let Some(Measurement { start, .. }) = self.measurement else { return false };
        let own_rate = self.received as f64 / start.elapsed().as_secs_f64();
        let seconds_left = |rate| self.left() as f64 / rate;
        seconds_left(own_rate) > seconds_left(rate) * MAX_SLOWDOWN + MAX_DELAY_SECONDS
    }
}

impl Measurement {
    fn start(session: &Session) -> Self {
        Self { start: Instant::now(), bytes_before: session.download_scheduler.total_bytes() }
    }

    /// The bytes per second since the start.
    fn rate(self, session: &Session) -> f64 {
        let bytes = session.download_scheduler.total_bytes() - self.bytes_before;
        bytes as f64 / self.start.elapsed().as_secs_f64()
    }
}

fn wrong_range() -> ErrorKind {
    ErrorKind::InvalidResponse("It sent another range or version of the file".into())
}
