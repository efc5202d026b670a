//! The state that all clones of a [`Client`](crate::Client) share.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, OnceLock},
};

use http::header::{self, HeaderMap};
use pipjet_auth::CredentialSources;
use pipjet_events::Events;
use pipjet_metadata::Credentials;
use pipjet_scheduler::{DownloadScheduler, ExtraConnections};
use pipjet_transport::Transport;
use url::Url;

use crate::{HttpSettings, cache_policy::CacheKey, headers, host_limiter::HostLimiter, transport};

pub(crate) struct Session {
    pub(crate) settings: HttpSettings,
    pub(crate) events: Events,
    pub(crate) host_limiter: HostLimiter,
    pub(crate) download_scheduler: DownloadScheduler,
    pub(crate) extra_connections: ExtraConnections,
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
            extra_connections: ExtraConnections::default(),
            transport: OnceLock::new(),
            warned: Arc::default(),
        }
    }

    pub(crate) fn transport(&self) -> &Transport {
        self.transport.get_or_init(|| transport::create(&self.settings, &self.events))
    }

    pub(crate) fn preemptive_credentials(&self, url: &Url) -> Option<Credentials> {
        self.settings.credential_store.preemptive_credentials(self.credential_sources(), url)
    }

    /// The key of a request for `url` that is sent now with `credentials`.
    pub(crate) fn cache_key(&self, url: &Url, credentials: Option<&Credentials>) -> CacheKey {
        let mut headers = HeaderMap::new();
        headers.extend(
            credentials.and_then(headers::basic_auth).map(|it| (header::AUTHORIZATION, it)),
        );
        headers::set(&mut headers, header::USER_AGENT, Some(&self.settings.user_agent));
        self.settings.cookies.add_to_request(&mut headers, url);
        CacheKey { url: url.clone(), headers, is_redirect_target: false }
    }

    pub(crate) fn credential_sources(&self) -> CredentialSources<'_> {
        let Self { settings, events, .. } = self;
        CredentialSources {
            netrc: &settings.netrc,
            keyring_provider: settings.keyring,
            keyring_programs: &settings.keyring_programs,
            python: settings.python.as_deref(),
            prompt: settings.prompt.as_ref(),
            events,
        }
    }
}
