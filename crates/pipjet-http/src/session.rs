//! The state that all clones of a [`Client`](crate::Client) share.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};

use pipjet_events::Events;

use crate::{
    HttpSettings,
    auth::{Authenticator, CredentialSources},
    download_scheduler::DownloadScheduler,
    host_limiter::HostLimiter,
    transport::Transport,
};

pub(crate) struct Session {
    pub(crate) settings: HttpSettings,
    pub(crate) events: Events,
    pub(crate) host_limiter: HostLimiter,
    pub(crate) download_scheduler: DownloadScheduler,
    pub(crate) transport: Transport,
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
            transport: Transport::default(),
            warned: Arc::default(),
        }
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
