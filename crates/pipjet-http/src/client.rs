//! The entry point for all requests.

use std::sync::Arc;

use pipjet_events::Events;
use pipjet_metadata::Link;
use pipjet_scheduler::PendingUnpack;

use crate::{CachePolicy, HttpSettings, session::Session, urls::without_userinfo};

/// An HTTP client. Clones share connections, concurrency limits and credentials.
///
/// Its async methods need a tokio runtime with I/O and time. Drop a future to cancel its request.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Session>);

impl Client {
    /// Creates a client without doing any I/O: files are read and TLS is set up on first use.
    pub fn new(settings: HttpSettings, events: Events) -> Self {
        Self(Arc::new(Session::new(settings, events)))
    }

    /// Registers an index, so that the credentials in its URL are also used for other files on its
    /// origin.
    pub fn add_index(&self, index: &Link) {
        if let Ok(url) = index.to_url() {
            self.0.host_limiter.add_index(&url);
            self.0.settings.credential_store.add_index(url);
        }
    }

    /// Registers the credentials in `link` for its origin now, without waiting for `link` to be
    /// requested.
    pub fn add_credentials(&self, link: &Link) {
        if let Some(url) = link.credentials().and_then(|_| link.to_url().ok()) {
            self.0.settings.credential_store.remember_userinfo(&url);
        }
    }

    /// Whether the response for `link` that was stored with `policy` may be used without a request.
    pub fn is_reusable(&self, link: &Link, policy: &CachePolicy) -> bool {
        policy.is_reusable(|| {
            let url = link.to_url().ok()?;
            let credentials = self.0.preemptive_credentials(&url);
            Some(self.0.cache_key(&without_userinfo(&url), credentials.as_ref()))
        })
    }

    /// Call it once a large download has ended, and keep the result until that is unpacked.
    pub fn add_pending_unpack(&self) -> PendingUnpack<'_> {
        self.0.download_scheduler.add_pending_unpack()
    }

    /// Whether `link` is a secure origin by pip's rule: HTTPS, a loopback address or a trusted
    /// host.
    pub fn is_secure(&self, link: &Link) -> bool {
        link.to_url().is_ok_and(|url| self.0.settings.is_secure(&url))
    }
}
