//! The state that all clones of a [`Client`](crate::Client) share.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, OnceLock},
};

use pipjet_events::Events;
use pipjet_transport::Transport;

use crate::{
    HttpSettings,
    auth::{Authenticator, CredentialSources},
    download_scheduler::DownloadScheduler,
    host_limiter::HostLimiter,
    transport,
};

pub(crate) struct Session {
    pub(crate) settings: HttpSettings,
    pub(crate) events: Events,
    pub(crate) host_limiter: HostLimiter,
    pub(crate) download_scheduler: DownloadScheduler,
    transport: OnceLock<Transport>,
    /// The failures that already caused a warning, so that each is reported only once.
    pub(crate) warned: Arc<Mutex<HashSet<String>>>,
}

impl Session {
    pub(crate) fn new(settings: HttpSettings, events: Events) -> Self {
        Self {
            settings,
            events,
            host_limiter: HostLimiter::default(),
            download_scheduler: DownloadScheduler::default(),
            transport: OnceLock::new(),
            warned: Arc::default(),
        }
    }

    pub(crate) fn transport(&self) -> &Transport {
        self.transport.get_or_init(|| transport::create(&self.settings, &self.events))
    }

    pub(crate) fn authenticator(&self) -> &Authenticator {
        &self.settings.credential_store.0
    }

    pub(crate) fn credential_sources(&self) -> CredentialSources<'_> {
        let Self { settings, events, .. } = self;
        CredentialSources {
            netrc: &settings.netrc,
            keyring_provider: settings.keyring,
            keyring_program: &settings.keyring_program,
            python: settings.python.as_deref(),
            prompt: settings.prompt.as_ref(),
            events,
        }
    }
}
