//! Downloads one file, resuming it with range requests after each interruption.

use http::{StatusCode, header};
use pipjet_metadata::Digest;
use pipjet_scheduler::DownloadSlot;
use pipjet_transport::Response;

use super::{
    DownloadRequest, DownloadedFile,
    body::{BodyEnd, BodyWriter},
    extra_ranges::ExtraRanges,
    partial::{PartialFile, RemoteVersion},
    progress::Progress,
    sniff,
};
use crate::{
    CachePolicy, ErrorKind, Revalidation, TaskPriority, Validators,
    error::format_progress,
    exchange::{Exchange, Request},
    headers::{self, ContentRange},
    runtime::pend_if_shutting_down,
};

pub(super) struct Transfer<'a> {
    exchange: Exchange<'a>,
    download: &'a DownloadRequest,
    partial: PartialFile,
    /// The size that the index lists, until the server's responses show it to be wrong.
    index_size: Option<u64>,
    /// Whether the last body ended without an error, but short of `index_size`.
    ended_early: bool,
    /// Whether the bytes come from more than one response.
    is_resumed: bool,
    /// Whether a resumed download had to start again. It is then fetched in one piece.
    has_restarted: bool,
    progress: Progress<'a>,
    file_name: String,
}

enum AttemptOutcome {
    Complete(Vec<Digest>),
    NotModified,
    /// The body ended early, for this reason.
    Interrupted(String),
    /// The partial file could not be resumed, and has been truncated.
    Restart,
    /// The bytes up to a segment have arrived, but more are missing after it.
    GapFilled,
}

impl<'a> Transfer<'a> {
    pub(super) async fn prepare(
        exchange: Exchange<'a>,
        slot: Option<DownloadSlot<'a>>,
        download: &'a DownloadRequest,
    ) -> Result<Self, ErrorKind> {
        Ok(Self {
            progress: Progress::new(&exchange.session.events, slot),
            exchange,
            download,
            partial: PartialFile::open(download).await?,
            index_size: download.size,
            ended_early: false,
            is_resumed: false,
            has_restarted: false,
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
                Ok(AttemptOutcome::Restart | AttemptOutcome::GapFilled) => continue,
                Ok(AttemptOutcome::Interrupted(reason)) => reason,
                Err(failure) if self.progress.has_started() && failure.is_transient() => {
                    failure.to_string()
                }
                Err(failure) => return Err(failure),
            };
            pend_if_shutting_down().await;
            let (received, size) = (self.partial.received(), self.size());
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
        let Self { partial, progress, .. } = self;
        BodyWriter { partial, progress, extra_ranges: None }.merge_segments().await?;
        let is_resuming = self.partial.length > 0;
        self.exchange.retries_used = 0;
        let cached = cached.filter(|_| !self.progress.has_started());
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
        let extra_ranges = self.extra_ranges(&response);
        let Self { exchange, partial, progress, .. } = self;
        let end = BodyWriter { partial, progress, extra_ranges }.write(exchange, response).await?;
        if end == BodyEnd::ReachedSegment {
            self.is_resumed = true;
            if Some(self.partial.length) < self.partial.remote.size {
                return Ok(AttemptOutcome::GapFilled);
            }
        }
        self.check_complete()
    }

    /// Returns `None` unless the server offers ranges, and a change of the file would be noticed.
    fn extra_ranges(&self, response: &Response) -> Option<ExtraRanges<'a>> {
        let (remote, has_hash) = (&self.partial.remote, self.download.digest.is_some());
        let offers_ranges = response.status() == StatusCode::PARTIAL_CONTENT
            || headers::text(response.headers(), header::ACCEPT_RANGES) == Some("bytes");
        let can_validate = has_hash || remote.validators.if_range_value().is_some();
        (offers_ranges && can_validate && remote.size.is_some() && !self.has_restarted).then(|| {
            ExtraRanges::new(self.exchange.session, &self.download.link, remote.clone(), has_hash)
        })
    }

    fn request(&self) -> Request {
        let mut request = Request::default().with(header::ACCEPT_ENCODING, "identity");
        if self.partial.length == 0 {
            return request;
        }
        let validator = self.partial.remote.validators.if_range_value();
        headers::set(&mut request.headers, header::IF_RANGE, validator);
        let last = self.partial.segments.first_start().map(|start| (start - 1).to_string());
        let range = format!("bytes={}-{}", self.partial.length, last.unwrap_or_default());
        request.with(header::RANGE, &range)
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
        self.progress.report(length);
        Ok(AttemptOutcome::Complete(digests))
    }

    fn restart(&mut self) -> Result<AttemptOutcome, ErrorKind> {
        self.discard_wrong_index_size();
        self.has_restarted = true;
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
        if self.progress.has_started() {
            return self.progress.report(self.partial.received());
        }
        if let Some((observer, size)) = self.download.observer.as_ref().zip(size) {
            self.partial.share(observer, size);
        }
        self.progress.start(self.file_name.clone(), size, self.partial.received());
    }
}
