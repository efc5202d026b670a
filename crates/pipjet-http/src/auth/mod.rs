//! Finds the credentials for an origin: in URLs, netrc or the keyring, or by prompting the user.

mod keyring;
mod netrc;

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock},
};

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{Credentials, Link};
use tokio::sync::watch;
use url::{Origin, Url};

pub use self::keyring::KeyringProvider;
use self::{keyring::Keyring, netrc::Netrc};
use crate::{
    TaskPriority,
    host_limiter::Permit,
    mutex::lock,
    runtime::blocking,
    urls::{host_and_port, without_userinfo},
};

/// Prompts the user for credentials. Methods are called on a thread that may block, for one host at
/// a time. They must return once `cancelled` is raised, which means that the request was dropped.
pub trait CredentialPrompt: Send + Sync {
    /// Shows pip's `User for HOST: ` prompt. `None` abandons the login.
    fn user(&self, host: &str, cancelled: &Interrupt) -> Option<String>;
    /// Shows pip's `Password: ` prompt, without echo. `None` abandons the login.
    fn password(&self, cancelled: &Interrupt) -> Option<String>;
    /// Shows pip's `Save credentials to keyring [y/N]: ` prompt.
    fn save_to_keyring(&self, cancelled: &Interrupt) -> bool;
}

/// The credentials found so far in this run. Clones share them, so the user is prompted only once
/// per origin.
#[derive(Clone, Default)]
pub struct CredentialStore(pub(crate) Arc<Authenticator>);

/// Where to look for credentials that are not in a URL.
#[derive(Clone, Copy)]
pub(crate) struct CredentialSources<'a> {
    pub(crate) netrc: &'a [PathBuf],
    pub(crate) keyring_provider: KeyringProvider,
    pub(crate) keyring_program: &'a Path,
    pub(crate) python: Option<&'a Path>,
    pub(crate) prompt: Option<&'a Arc<dyn CredentialPrompt>>,
    pub(crate) events: &'a Events,
}

#[derive(Default)]
pub(crate) struct Authenticator {
    indexes: Mutex<Vec<Url>>,
    netrc: OnceLock<Netrc>,
    /// The first credentials that were seen in a URL of each origin.
    from_urls: Mutex<HashMap<Origin, Credentials>>,
    /// The credentials that the keyring or the user supplied after a 401.
    from_challenges: Mutex<HashMap<Origin, Credentials>>,
    /// The origins for which the keyring and the user have already been consulted.
    challenged_origins: watch::Sender<HashSet<Origin>>,
    /// Held during a keyring lookup or a prompt, so that prompts never interleave.
    prompt_lock: tokio::sync::Mutex<()>,
    keyring: OnceLock<Arc<Keyring>>,
}

/// Credentials to try after a 401.
pub(crate) struct ChallengeCredentials {
    pub(crate) credentials: Credentials,
    /// The keyring service to save them under if the server accepts them, when the user asked for
    /// that.
    save_under: Option<String>,
}

impl Authenticator {
    pub(crate) fn add_index(&self, index: Url) {
        self.remember_userinfo(&index);
        lock(&self.indexes).push(index);
    }

    /// The credentials to send with the first request, before any challenge. Some indexes never
    /// challenge: they forward anonymous requests to a public index.
    pub(crate) fn preemptive_credentials(
        &self,
        sources: CredentialSources<'_>,
        url: &Url,
    ) -> Option<Credentials> {
        let in_url = self.url_credentials(url);
        if in_url.as_ref().is_some_and(|in_url| in_url.password.is_some()) {
            return in_url;
        }
        let for_origin = |map: &Mutex<HashMap<Origin, Credentials>>| {
            let found = lock(map).get(&url.origin()).cloned();
            found.filter(|found| in_url.as_ref().is_none_or(|in_url| in_url.user == found.user))
        };
        let netrc = self.netrc.get_or_init(|| Netrc::read(sources.netrc));
        for_origin(&self.from_challenges)
            .or_else(|| netrc.credentials(url.host_str()?))
            .or_else(|| for_origin(&self.from_urls))
            .or(in_url)
    }

    /// The credentials to try after `url` responded 401 to `rejected`. The keyring and the user are
    /// consulted once per origin.
    pub(crate) async fn credentials_for_challenge(
        &self,
        sources: CredentialSources<'_>,
        permit: &mut Permit,
        url: &Url,
        rejected: Option<&Credentials>,
    ) -> Option<ChallengeCredentials> {
        let in_url = self.url_credentials(url);
        if in_url.as_ref().is_some_and(|in_url| in_url.password.is_some()) {
            return None;
        }
        permit.release_during(self.wait_until_prompt_allowed(url.origin())).await;
        let _prompt_guard = self.prompt_lock.lock().await;
        if self.challenged_origins.borrow().contains(&url.origin()) {
            let stored = lock(&self.from_challenges).get(&url.origin()).cloned();
            let credentials = stored.filter(|stored| Some(stored) != rejected)?;
            return Some(ChallengeCredentials { credentials, save_under: None });
        }
        let (keyring, prompt) = (self.keyring(sources), sources.prompt.cloned());
        let (index, host) =
            (self.index_for(url).map(|index| service_name(&index)), host_and_port(url));
        let cancel_guard = CancelOnDrop::default();
        let cancelled = cancel_guard.0.clone();
        let found = blocking(move || {
            let user = in_url.as_ref().map(|in_url| in_url.user.as_str());
            let stored = index.iter().chain([&host]).find_map(|service| keyring.get(service, user));
            match stored {
                Some(credentials) => Some(ChallengeCredentials { credentials, save_under: None }),
                None if user.is_some() => None,
                None => prompt_for_credentials(&*prompt?, &keyring, host, &cancelled),
            }
        })
        .await;
        lock(&self.from_challenges)
            .extend(found.iter().map(|it| (url.origin(), it.credentials.clone())));
        self.challenged_origins.send_modify(|origins| _ = origins.insert(url.origin()));
        found
    }

    /// A speculative request must not prompt. It waits until it becomes required, or until another
    /// request has prompted for the same origin.
    async fn wait_until_prompt_allowed(&self, origin: Origin) {
        let mut challenged_origins = self.challenged_origins.subscribe();
        tokio::select! {
            () = TaskPriority::until_required() => {}
            _ = challenged_origins.wait_for(|origins| origins.contains(&origin)) => {}
        }
    }

    /// The credentials in `url` itself, or else in the URL of its index.
    fn url_credentials(&self, url: &Url) -> Option<Credentials> {
        match self.remember_userinfo(url) {
            Some(own) if own.password.is_some() => Some(own),
            own => self.index_for(url).and_then(|index| self.remember_userinfo(&index)).or(own),
        }
    }

    /// Returns the credentials in `url` itself, and remembers them for its origin.
    pub(crate) fn remember_userinfo(&self, url: &Url) -> Option<Credentials> {
        if url.username().is_empty() && url.password().is_none() {
            return None;
        }
        let credentials = Link::from(url.clone()).credentials()?;
        lock(&self.from_urls).entry(url.origin()).or_insert_with(|| credentials.clone());
        Some(credentials)
    }

    /// The index on the same origin that shares the longest path prefix with `url`.
    fn index_for(&self, url: &Url) -> Option<Url> {
        let common_segments = |index: &&Url| {
            let pairs = index.path().split('/').zip(url.path().split('/'));
            pairs.take_while(|(ours, theirs)| ours == theirs).count()
        };
        let (indexes, origin) = (lock(&self.indexes), url.origin());
        let candidates = indexes.iter().rev().filter(|index| index.origin() == origin);
        candidates.max_by_key(common_segments).cloned()
    }

    fn keyring(&self, sources: CredentialSources<'_>) -> Arc<Keyring> {
        self.keyring.get_or_init(|| Keyring::new(sources).into()).clone()
    }
}

impl ChallengeCredentials {
    /// Saves the credentials to the keyring if the user asked for that. Call it once the server has
    /// accepted them.
    pub(crate) async fn save_if_requested(
        self,
        authenticator: &Authenticator,
        sources: CredentialSources<'_>,
    ) {
        if let Some(service) = self.save_under {
            let keyring = authenticator.keyring(sources);
            blocking(move || keyring.set(&service, &self.credentials)).await;
        }
    }
}

/// Cancels a prompt when its request is dropped.
#[derive(Default)]
struct CancelOnDrop(Interrupt);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.raise();
    }
}

fn prompt_for_credentials(
    prompt: &dyn CredentialPrompt,
    keyring: &Keyring,
    host: String,
    cancelled: &Interrupt,
) -> Option<ChallengeCredentials> {
    let user = prompt.user(&host, cancelled).filter(|user| !user.is_empty())?;
    if let Some(credentials) = keyring.get(&host, Some(&user)) {
        return Some(ChallengeCredentials { credentials, save_under: None });
    }
    let credentials = Credentials { user, password: Some(prompt.password(cancelled)?) };
    let save_under = (keyring.is_available() && prompt.save_to_keyring(cancelled)).then_some(host);
    Some(ChallengeCredentials { credentials, save_under })
}

/// The keyring service name that pip uses for an index.
fn service_name(index: &Url) -> String {
    format!("{}/", without_userinfo(index).as_str().trim_end_matches('/'))
}
