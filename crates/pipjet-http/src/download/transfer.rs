//! Downloads one file, resuming it with range requests after each interruption.

use http::{StatusCode, header};
use pipjet_events::{Event, Events, TaskId};
use pipjet_metadata::Digest;
use pipjet_transport::Response;

use super::{
    DownloadRequest, DownloadedFile,
    partial::{PartialFile, RemoteVersion},
    sniff,
};
use crate::{
    CachePolicy, ErrorKind, Revalidation, TaskPriority, Validators,
    download_scheduler::DownloadSlot,
    error::format_progress,
    exchange::{Exchange, Request},
    headers::{self, ContentRange},
    runtime::pend_if_shutting_down,
};

/// Progress is reported in steps of at least this many bytes.
const PROGRESS_STEP: u64 = 64 << 10;
/// A stream that delivers chunks this large is always ready, so it must yield for other sockets to
/// be polled.
const LARGE_CHUNK: usize = 128 << 10;

pub(super) struct Transfer<'a> {
    exchange: Exchange<'a>,
    slot: Option<DownloadSlot<'a>>,
    download: &'a DownloadRequest,
    partial: PartialFile,
    /// The size that the index lists, until the server's responses show it to be wrong.
    index_size: Option<u64>,
    /// Whether the last body ended without an error, but short of `index_size`.
    ended_early: bool,
    /// Whether the bytes come from more than one response.
    is_resumed: bool,
    reporter: Option<ProgressReporter>,
    file_name: String,
}

enum AttemptOutcome {
    Complete(Vec<Digest>),
    NotModified,
    /// The body ended early, for this reason.
    Interrupted(String),
    /// The partial file could not be resumed, and has been truncated.
    Restart,
}

impl<'a> Transfer<'a> {
    pub(super) async fn prepare(
        exchange: Exchange<'a>,
        slot: Option<DownloadSlot<'a>>,
        download: &'a DownloadRequest,
    ) -> Result<Self, ErrorKind> {
        Ok(Self {
            exchange,
            slot,
            download,
            partial: PartialFile::open(download).await?,
            index_size: download.size,
            ended_early: false,
            is_resumed: false,
            reporter: None,
            file_name: download.link.file_name(),
        })
    }

    pub(super) async fn run(
        mut self,
        cached: Option<&CachePolicy>,
    ) -> Result<Revalidation<DownloadedFile>, ErrorKind> {
        match self.attempt_until_complete(cached).await {
            Ok(Some(digests)) => Ok(Revalidation::Modified(DownloadedFile {
                size: self.partial.length,
                digests,
                file_name: self.file_name,
                cache_policy: self.exchange.cache_policy,
                path: self.partial.finish(&self.download.dir)?,
            })),
            result => {
                self.partial.abandon();
                result.map(|_| Revalidation::NotModified(self.exchange.cache_policy))
            }
        }
    }

    async fn attempt_until_complete(
        &mut self,
        cached: Option<&CachePolicy>,
    ) -> Result<Option<Vec<Digest>>, ErrorKind> {
        let session = self.exchange.session;
        let mut attempts = 1;
        loop {
            let last_failure = match self.attempt(cached).await {
                Ok(AttemptOutcome::Complete(digests)) => return Ok(Some(digests)),
                Ok(AttemptOutcome::NotModified) => return Ok(None),
                // Two restarts need an interruption between them, so a restart is not counted as an
                // attempt.
                Ok(AttemptOutcome::Restart) => continue,
                Ok(AttemptOutcome::Interrupted(reason)) => reason,
                Err(failure) if self.reporter.is_some() && failure.is_transient() => {
                    failure.to_string()
                }
                Err(failure) => return Err(failure),
            };
            pend_if_shutting_down().await;
            let (received, size) = (self.partial.length, self.size());
            if attempts > session.settings.resume_retries {
                let is_kept = self.partial.is_persistent() && received > 0;
                return Err(ErrorKind::Incomplete {
                    received,
                    size,
                    attempts,
                    is_kept,
                    last_failure,
                });
            }
            let events = session.events.clone();
            let message = format!(
                "Attempting to resume incomplete download ({}, attempt {attempts}) of {}",
                format_progress(received, size),
                self.file_name
            );
            TaskPriority::when_required(move || {
                events.warn("Connection interrupted while downloading.");
                events.warn(message);
            });
            attempts += 1;
        }
    }

    async fn attempt(&mut self, cached: Option<&CachePolicy>) -> Result<AttemptOutcome, ErrorKind> {
        let is_resuming = self.partial.length > 0;
        self.exchange.retries_used = 0;
        let cached = cached.filter(|_| self.reporter.is_none());
        let response = match self.exchange.send_if_modified(&self.request(), cached).await {
            // Servers reject a range with many different statuses. A request without one shows
            // whether the error is real.
            Err(ErrorKind::Status { status: 400 | 404..=406 | 412 | 416 | 501, .. })
                if is_resuming =>
            {
                return self.restart();
            }
            result => result?,
        };
        let Some(mut response) = response else { return Ok(AttemptOutcome::NotModified) };
        let validators = Validators::from_headers(response.headers());
        match response.status() {
            StatusCode::PARTIAL_CONTENT if is_resuming => {
                let range = ContentRange::from_headers(response.headers());
                let Some(range) = range.filter(|range| self.continues_partial(range, &validators))
                else {
                    return self.restart();
                };
                self.partial.remote.size = range.complete_length.or(self.partial.remote.size);
                self.is_resumed = true;
                self.record_response(&response, self.size());
            }
            _ => self.begin_full_body(&mut response, validators).await?,
        }
        self.ended_early = false;
        while let Some(chunk) = self.exchange.chunk(&mut response).await? {
            self.partial.append(&chunk)?;
            self.slot.iter().for_each(|slot| slot.set_position(self.partial.length));
            self.reporter.iter_mut().for_each(|reporter| reporter.advance(self.partial.length));
            if chunk.len() >= LARGE_CHUNK {
                tokio::task::yield_now().await;
            }
        }
        self.check_complete()
    }

    fn request(&self) -> Request {
        let mut request = Request::default().with(header::ACCEPT_ENCODING, "identity");
        if self.partial.length == 0 {
            return request;
        }
        let validator = self.partial.remote.validators.if_range_value();
        headers::set(&mut request.headers, header::IF_RANGE, validator);
        request.with(header::RANGE, &format!("bytes={}-", self.partial.length))
    }

    /// Whether a 206 response continues the partial file. Not every server honours `If-Range`.
    fn continues_partial(&self, range: &ContentRange, validators: &Validators) -> bool {
        let RemoteVersion { validators: stored, size } = &self.partial.remote;
        let is_resized = size
            .zip(range.complete_length)
            .is_some_and(|(stored, complete_length)| stored != complete_length);
        range.start == self.partial.length && !is_resized && !stored.conflicts_with(validators)
    }

    /// Starts writing a body from byte 0. The first chunk is checked before the partial file is
    /// truncated, so that a sign-in page cannot destroy the bytes downloaded so far.
    async fn begin_full_body(
        &mut self,
        response: &mut Response,
        validators: Validators,
    ) -> Result<(), ErrorKind> {
        let complete_length =
            ContentRange::from_headers(response.headers()).and_then(|range| range.complete_length);
        let size = complete_length.or(response.content_length());
        self.discard_wrong_index_size();
        let head = self.exchange.chunk(response).await;
        if let Ok(head) = &head {
            sniff::check_archive(head.as_deref().unwrap_or_default(), response)?;
        }
        self.partial.restart(RemoteVersion { validators, size })?;
        self.is_resumed = false;
        self.record_response(response, self.size());
        Ok(self.partial.append(&head?.unwrap_or_default())?)
    }

    /// Checks the length and hash of the file after a body has ended without an error.
    fn check_complete(&mut self) -> Result<AttemptOutcome, ErrorKind> {
        let length = self.partial.length;
        let is_short_of = |size: Option<u64>| size.is_some_and(|size| length < size);
        if is_short_of(self.partial.remote.size) {
            return Ok(AttemptOutcome::Interrupted("The server ended its response early".into()));
        }
        if is_short_of(self.index_size) && !self.is_resumed {
            (self.ended_early, self.partial.remote.size) = (true, None);
            return Ok(AttemptOutcome::Interrupted(
                "The response is shorter than the index says".into(),
            ));
        }
        let digests = self.partial.take_digests();
        let expected = self.download.digest.as_ref();
        if self.is_resumed && expected.is_some_and(|expected| !digests.contains(expected)) {
            return self.restart();
        }
        self.reporter.iter_mut().for_each(|reporter| reporter.report(length));
        Ok(AttemptOutcome::Complete(digests))
    }

    fn restart(&mut self) -> Result<AttemptOutcome, ErrorKind> {
        self.discard_wrong_index_size();
        self.partial.restart(RemoteVersion::default())?;
        Ok(AttemptOutcome::Restart)
    }

    /// If a body ended cleanly and the server has no more bytes to resume with, the index's size
    /// was wrong.
    fn discard_wrong_index_size(&mut self) {
        self.index_size = self.index_size.filter(|_| !self.ended_early);
    }

    fn size(&self) -> Option<u64> {
        self.partial.remote.size.or(self.index_size)
    }

    /// Takes the file name from `response`, and reports the position.
    fn record_response(&mut self, response: &Response, size: Option<u64>) {
        self.file_name = sniff::file_name(&self.download.link, response);
        let position = self.partial.length;
        match &mut self.reporter {
            Some(reporter) => reporter.report(position),
            None => {
                if let Some((observer, size)) = self.download.observer.as_ref().zip(size) {
                    self.partial.share(observer, size);
                }
                let (events, id) = (self.exchange.session.events.clone(), TaskId::unique());
                let file = self.file_name.clone();
                events.emit(Event::DownloadStarted { id, file, size, resumed_at: position });
                self.reporter = Some(ProgressReporter { events, id, reported: position });
            }
        }
    }
}

/// Emits the progress events of one download. `DownloadEnded` is emitted on drop, so also after a
/// failure or cancellation.
struct ProgressReporter {
    events: Events,
    id: TaskId,
    reported: u64,
}

impl ProgressReporter {
    fn advance(&mut self, position: u64) {
        if position.abs_diff(self.reported) >= PROGRESS_STEP {
            self.report(position);
        }
    }

    fn report(&mut self, position: u64) {
        self.reported = position;
        self.events.emit(Event::DownloadProgress { id: self.id, position });
    }
}

impl Drop for ProgressReporter {
    fn drop(&mut self) {
        self.events.emit(Event::DownloadEnded { id: self.id });
    }
}
