//! The two things that pass between a run and whoever watches it: a stream of [`Event`]s going
//! out, and an [`Interrupt`] coming in.
//!
//! Events hold plain text and numbers, with secrets already hidden. This crate knows nothing of
//! how they are shown.

mod event;
mod interrupt;

use std::{
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

pub use event::{Change, Event, Phase, TaskId};
pub use interrupt::{Interrupt, Interrupted};

/// Receives events, from any thread.
pub trait Sink: Send + Sync {
    /// Handles one event. It must return quickly, since async tasks call it.
    fn handle(&self, event: Event);
}

/// The sending end of the stream. Clones share one [`Sink`]; the default drops every event.
#[derive(Clone, Default)]
pub struct Events(Option<Arc<dyn Sink>>);

impl Events {
    /// A stream that ends in `sink`.
    pub fn new(sink: Arc<dyn Sink>) -> Self {
        Self(Some(sink))
    }

    /// Sends one event.
    pub fn emit(&self, event: Event) {
        if let Some(sink) = &self.0 {
            sink.handle(event);
        }
    }

    /// Sends an [`Event::Warning`].
    pub fn warn(&self, text: impl Into<String>) {
        self.emit(Event::Warning(text.into()));
    }

    /// Sends an [`Event::Notice`].
    pub fn notice(&self, text: impl Into<String>) {
        self.emit(Event::Notice(text.into()));
    }

    /// Sends an [`Event::Detail`].
    pub fn detail(&self, text: impl Into<String>) {
        self.emit(Event::Detail(text.into()));
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Events")
    }
}

/// A sink that keeps what it is sent, to be looked at or passed on later.
#[derive(Debug, Default)]
pub struct Recorder(Mutex<Vec<Event>>);

impl Recorder {
    /// A new recorder, and the stream that ends in it.
    pub fn start() -> (Arc<Self>, Events) {
        let recorder = Arc::new(Self::default());
        (recorder.clone(), Events::new(recorder))
    }

    /// Removes and returns the events so far.
    pub fn take(&self) -> Vec<Event> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Sink for Recorder {
    fn handle(&self, event: Event) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(event);
    }
}
