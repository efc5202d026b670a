//! The handle that all requests go through.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};

use pipjet_events::Events;
use pipjet_metadata::Link;

use crate::{HttpSettings, download::Relay, gate::Gates, transport::Transport};

/// Makes requests. Clones share connections, limits and what was learned about credentials.
///
/// Its async methods need a tokio runtime with I/O and time. Drop a future to cancel its request.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) settings: HttpSettings,
    pub(crate) events: Events,
    pub(crate) gates: Gates,
    pub(crate) relay: Relay,
    pub(crate) transport: Transport,
    /// The kinds of failure that have been warned of.
    pub(crate) warned: Arc<Mutex<HashSet<String>>>,
}

impl Client {
    /// A client that has done nothing yet: files are read and TLS is set up when first needed.
    pub fn new(settings: HttpSettings, events: Events) -> Self {
        Self(Arc::new(Shared {
            settings,
            events,
            gates: Gates::default(),
            relay: Relay::default(),
            transport: Transport::default(),
            warned: Arc::default(),
        }))
    }

    /// Makes an index known, so that its credentials also serve the other files of its origin.
    pub fn add_index(&self, index: &Link) {
        if let Ok(url) = index.to_url() {
            self.0.gates.expect(&url);
            self.0.settings.credential_store.0.add_index(url);
        }
    }

    /// Makes any credentials in `link` serve its origin from now on, rather than from its request.
    pub fn add_credentials(&self, link: &Link) {
        if let Some(url) = link.credentials().and_then(|_| link.to_url().ok()) {
            self.0.settings.credential_store.0.written_in(&url);
        }
    }

    /// pip's rule for where an index may be: HTTPS, this machine, or a trusted host.
    pub fn is_secure(&self, link: &Link) -> bool {
        link.to_url().is_ok_and(|url| self.0.settings.is_secure(&url))
    }
}
