//! Communication between a running command and its user interface: the command emits [`Event`]s,
//! and the interface can cancel it with an [`Interrupt`].
//!
//! Events hold plain text and numbers, with credentials already redacted. This crate knows nothing
//! of how they are rendered.

mod event;
mod interrupt;

use std::{
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

pub use event::{Event, PackageChange, Phase, TaskId};
pub use interrupt::{Interrupt, Interrupted};

/// Receives events, from any thread.
pub trait EventSink: Send + Sync {
    /// Handles one event. It must return quickly, since async tasks call it.
    fn handle(&self, event: Event);
}

/// The sending end of the stream. Clones share one [`EventSink`]; the default drops every event.
#[derive(Clone, Default)]
pub struct Events(Option<Arc<dyn EventSink>>);

impl Events {
    /// Creates a stream that delivers its events to `sink`.
    pub fn new(sink: Arc<dyn EventSink>) -> Self {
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

/// A sink that buffers events, to be inspected or replayed later.
#[derive(Debug, Default)]
pub struct EventRecorder(Mutex<Vec<Event>>);

impl EventRecorder {
    /// Creates a recorder and a stream that delivers to it.
    pub fn start() -> (Arc<Self>, Events) {
        let recorder = Arc::new(Self::default());
        (recorder.clone(), Events::new(recorder))
    }

    /// Removes and returns the events so far.
    pub fn take(&self) -> Vec<Event> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl EventSink for EventRecorder {
    fn handle(&self, event: Event) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(event);
    }
}
