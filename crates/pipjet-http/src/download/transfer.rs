//! The attempts that it takes to get one file.

use std::time::SystemTime;

use pipjet_events::{Event, Events, TaskId};
use pipjet_metadata::Digest;
use reqwest::{Response, StatusCode, header};

use super::{
    DownloadRequest, DownloadedFile, content,
    partial::{Partial, Source},
    relay::Turn,
};
use crate::{
    ErrorKind, TaskPriority, Validators,
    error::progress,
    exchange::{Exchange, Request},
    headers::{self, ContentRange},
    retry::halt_at_shutdown,
};

/// Progress is reported in steps of at least this many bytes.
const PROGRESS_STEP: u64 = 64 << 10;
/// A stream that delivers this much at once is never idle, and must let other sockets be polled.
const LARGE_CHUNK: usize = 128 << 10;

pub(super) struct Transfer<'a> {
    exchange: Exchange<'a>,
    turn: Option<Turn<'a>>,
    download: &'a DownloadRequest,
    partial: Partial,
    /// The size that the index gave, until the server has shown it to be wrong.
    listed_size: Option<u64>,
    /// Whether the last body ended properly, only short of `listed_size`.
    ended_early: bool,
    /// Whether the bytes come from more than one response.
    is_spliced: bool,
    bar: Option<Bar>,
    file_name: String,
    fresh_until: Option<SystemTime>,
}

enum Outcome {
    Complete(Vec<Digest>),
    Unchanged,
    /// It broke off, for this reason.
    Broken(String),
    /// What was held turned out to be of no use, and has been dropped.
    StartOver,
}

impl<'a> Transfer<'a> {
    pub(super) async fn prepare(
        exchange: Exchange<'a>,
        turn: Option<Turn<'a>>,
        download: &'a DownloadRequest,
    ) -> Result<Self, ErrorKind> {
        Ok(Self {
            exchange,
            turn,
            download,
            partial: Partial::open(download).await?,
            listed_size: download.size,
            ended_early: false,
            is_spliced: false,
            bar: None,
            file_name: download.link.file_name(),
            fresh_until: None,
        })
    }

    pub(super) async fn run(
        mut self,
        known: &Validators,
    ) -> Result<Option<DownloadedFile>, ErrorKind> {
        match self.complete(known).await {
            Ok(Some(digests)) => Ok(Some(DownloadedFile {
                size: self.partial.length,
                digests,
                file_name: self.file_name,
                validators: self.partial.source.validators.clone(),
                fresh_until: self.fresh_until,
                path: self.partial.finish(&self.download.dir)?,
            })),
            outcome => {
                self.partial.abandon();
                outcome.map(|_| None)
            }
        }
    }

    async fn complete(&mut self, known: &Validators) -> Result<Option<Vec<Digest>>, ErrorKind> {
        let shared = self.exchange.shared;
        let mut attempts = 1;
        loop {
            let last = match self.attempt(known).await {
                Ok(Outcome::Complete(digests)) => return Ok(Some(digests)),
                Ok(Outcome::Unchanged) => return Ok(None),
                // This cannot repeat without a break in between, so it is not counted.
                Ok(Outcome::StartOver) => continue,
                Ok(Outcome::Broken(reason)) => reason,
                Err(failure) if self.bar.is_some() && failure.is_transient() => failure.to_string(),
                Err(failure) => return Err(failure),
            };
            halt_at_shutdown().await;
            let (received, size) = (self.partial.length, self.size());
            if attempts > shared.settings.resume_retries {
                let is_kept = self.partial.is_kept() && received > 0;
                return Err(ErrorKind::Incomplete { received, size, attempts, is_kept, last });
            }
            let events = shared.events.clone();
            let line = format!(
                "Attempting to resume incomplete download ({}, attempt {attempts}) of {}",
                progress(received, size),
                self.file_name
            );
            TaskPriority::when_required(move || {
                events.warn("Connection interrupted while downloading.");
                events.warn(line);
            });
            attempts += 1;
        }
    }

    async fn attempt(&mut self, known: &Validators) -> Result<Outcome, ErrorKind> {
        let is_resuming = self.partial.length > 0;
        self.exchange.retried = 0;
        let mut response = match self.exchange.send(&self.request(known)).await {
            // Servers refuse a range with all sorts of status. A plain request will tell.
            Err(ErrorKind::Status { status: 400 | 404..=406 | 412 | 416 | 501, .. })
                if is_resuming =>
            {
                return self.start_over();
            }
            outcome => outcome?,
        };
        let validators = Validators::of(response.headers());
        match response.status() {
            StatusCode::NOT_MODIFIED => return Ok(Outcome::Unchanged),
            StatusCode::PARTIAL_CONTENT if is_resuming => {
                let range = ContentRange::of(response.headers());
                let Some(range) = range.filter(|range| self.fits(range, &validators)) else {
                    return self.start_over();
                };
                self.partial.source.size = range.total.or(self.partial.source.size);
                self.is_spliced = true;
                self.announce(&response, self.size());
            }
            _ => self.begin(&mut response, validators).await?,
        }
        self.ended_early = false;
        while let Some(chunk) = self.exchange.chunk(&mut response).await? {
            self.partial.append(&chunk)?;
            self.turn.iter().for_each(|turn| turn.reach(self.partial.length));
            self.bar.iter_mut().for_each(|bar| bar.advance(self.partial.length));
            if chunk.len() >= LARGE_CHUNK {
                tokio::task::yield_now().await;
            }
        }
        self.conclude()
    }

    fn request(&self, known: &Validators) -> Request {
        let mut request = Request::default().with(header::ACCEPT_ENCODING, "identity");
        if self.bar.is_none() {
            known.ask_if_changed(&mut request.headers);
        }
        if self.partial.length == 0 {
            return request;
        }
        let state = self.partial.source.validators.for_range();
        headers::set(&mut request.headers, header::IF_RANGE, state);
        request.with(header::RANGE, &format!("bytes={}-", self.partial.length))
    }

    /// Whether a part continues what is held. Not every server honours `If-Range`.
    fn fits(&self, range: &ContentRange, validators: &Validators) -> bool {
        let Source { validators: held, size } = &self.partial.source;
        let is_resized = size.zip(range.total).is_some_and(|(held, total)| held != total);
        range.start == self.partial.length && !is_resized && !held.contradicts(validators)
    }

    /// Starts on a whole body. It is looked at first, so that a sign-in page cannot wipe out
    /// what is held.
    async fn begin(
        &mut self,
        response: &mut Response,
        validators: Validators,
    ) -> Result<(), ErrorKind> {
        let whole = ContentRange::of(response.headers()).and_then(|range| range.total);
        let size = whole.or(response.content_length());
        self.distrust_listed_size();
        let head = self.exchange.chunk(response).await;
        if let Ok(head) = &head {
            content::check_archive(head.as_deref().unwrap_or_default(), response)?;
        }
        self.partial.restart(Source { validators, size })?;
        self.is_spliced = false;
        self.announce(response, self.size());
        Ok(self.partial.append(&head?.unwrap_or_default())?)
    }

    /// Judges a body that ended without an error.
    fn conclude(&mut self) -> Result<Outcome, ErrorKind> {
        let length = self.partial.length;
        let is_short_of = |size: Option<u64>| size.is_some_and(|size| length < size);
        if is_short_of(self.partial.source.size) {
            return Ok(Outcome::Broken("The server ended its response early".into()));
        }
        if is_short_of(self.listed_size) && !self.is_spliced {
            (self.ended_early, self.partial.source.size) = (true, None);
            return Ok(Outcome::Broken("The response is shorter than the index says".into()));
        }
        let digests = self.partial.take_digests();
        let expected = self.download.digest.as_ref();
        if self.is_spliced && expected.is_some_and(|expected| !digests.contains(expected)) {
            return self.start_over();
        }
        self.bar.iter_mut().for_each(|bar| bar.report(length));
        Ok(Outcome::Complete(digests))
    }

    fn start_over(&mut self) -> Result<Outcome, ErrorKind> {
        self.distrust_listed_size();
        self.partial.restart(Source::default())?;
        Ok(Outcome::StartOver)
    }

    /// A server that ended properly, and then has nothing to add, knows better than the index.
    fn distrust_listed_size(&mut self) {
        self.listed_size = self.listed_size.filter(|_| !self.ended_early);
    }

    fn size(&self) -> Option<u64> {
        self.partial.source.size.or(self.listed_size)
    }

    fn announce(&mut self, response: &Response, size: Option<u64>) {
        let now = SystemTime::now();
        let fresh_for = headers::fresh_for(response.headers(), now).filter(|left| !left.is_zero());
        self.fresh_until = fresh_for.and_then(|left| now.checked_add(left));
        self.file_name = content::file_name(&self.download.link, response);
        let position = self.partial.length;
        match &mut self.bar {
            Some(bar) => bar.report(position),
            None => {
                let (events, id) = (self.exchange.shared.events.clone(), TaskId::unique());
                let file = self.file_name.clone();
                events.emit(Event::DownloadStarted { id, file, size, resumed_at: position });
                self.bar = Some(Bar { events, id, reported: position });
            }
        }
    }
}

/// The events of one download. It ends however the download does, even when that is dropped.
struct Bar {
    events: Events,
    id: TaskId,
    reported: u64,
}

impl Bar {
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

impl Drop for Bar {
    fn drop(&mut self) {
        self.events.emit(Event::DownloadEnded { id: self.id });
    }
}
