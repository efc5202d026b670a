//! Answers a 401: with other known credentials, then from the keyring, then by prompting the user.

use std::{future::pending, pin::pin};

use pipjet_events::Interrupt;
use pipjet_metadata::Credentials;
use url::{Position, Url};

use crate::{
    CredentialPrompt, CredentialSources, CredentialStore,
    keyring::Keyring,
    store::{Lookup, Realm},
};

/// How many lookups one request may make, and how many in a row may fail for one realm. A token can
/// expire while concurrent requests share it, so one is too few.
const MAX_LOOKUPS: usize = 2;
/// Bounds the attempts of one request, while others keep getting new tokens from the keyring.
const MAX_ATTEMPTS: usize = 32;

/// The attempts to authenticate one request.
pub struct Challenge<'a> {
    store: &'a CredentialStore,
    sources: CredentialSources<'a>,
    url: &'a Url,
    realm: Realm,
    rejected: Vec<Credentials>,
    lookups: usize,
    /// Typed credentials that the user wants saved in the keyring.
    to_save: Option<Credentials>,
}

/// Where a lookup found credentials.
enum Answer {
    Keyring(Credentials),
    Typed { credentials: Credentials, save: bool },
}

impl<'a> Challenge<'a> {
    /// Starts with nothing rejected. `url` may contain credentials.
    pub fn new(store: &'a CredentialStore, sources: CredentialSources<'a>, url: &'a Url) -> Self {
        let realm = store.realm(url);
        Self { store, sources, url, realm, rejected: Vec::new(), lookups: 0, to_save: None }
    }

    /// The credentials to try after the server responded 401 to `rejected`, if any are left.
    ///
    /// A lookup may prompt, so none starts before `may_prompt` completes. Until then the request
    /// can only use what other requests look up.
    pub async fn next_credentials(
        &mut self,
        rejected: Option<Credentials>,
        may_prompt: impl Future<Output = ()>,
    ) -> Option<Credentials> {
        self.rejected.extend(rejected);
        if self.rejected.len() >= MAX_ATTEMPTS {
            return None;
        }
        let state = &self.store.0;
        let (mut changes, mut may_prompt) = (state.lookups.subscribe(), pin!(may_prompt));
        while self.needs_lookup() {
            tokio::select! {
                () = &mut may_prompt => {
                    let _guard = state.lookup_lock.lock().await;
                    if self.needs_lookup() {
                        self.look_up().await;
                    }
                    break;
                }
                _ = changes.changed() => {}
            }
        }
        self.untried()
    }

    /// Saves `accepted` in the keyring, if the user asked for that.
    pub async fn save_if_requested(self, accepted: &Credentials) {
        let (keyring, host) = (self.store.keyring(self.sources), self.host());
        if let Some(credentials) = self.to_save.filter(|typed| typed == accepted) {
            blocking(move || keyring.set(&host, &credentials)).await;
        }
    }

    fn untried(&self) -> Option<Credentials> {
        let candidates = self.store.candidates(self.sources, self.url);
        candidates.into_iter().find(|candidate| !self.rejected.contains(candidate))
    }

    fn needs_lookup(&self) -> bool {
        let in_url = self.store.url_credentials(self.url);
        in_url.is_none_or(|in_url| in_url.password.is_none())
            && self.lookups.max(self.failures()) < self.indexes().max(MAX_LOOKUPS)
            && self.untried().is_none_or(|untried| untried.password.is_none())
    }

    /// How many indexes the request's origin serves.
    fn indexes(&self) -> usize {
        self.store.count_indexes(&self.url.origin())
    }

    fn failures(&self) -> usize {
        let lookups = self.store.0.lookups.borrow();
        lookups.iter().find(|it| it.realm == self.realm).map_or(0, |it| it.failures)
    }

    async fn look_up(&mut self) {
        let (keyring, prompt) = (self.store.keyring(self.sources), self.sources.prompt.cloned());
        let (Realm { index, user, .. }, host) = (self.realm.clone(), self.host());
        let cancel_guard = CancelOnDrop::default();
        let cancelled = cancel_guard.0.clone();
        let answer = blocking(move || {
            let mut services = index.iter().chain([&host]);
            match services.find_map(|service| keyring.get(service, user.as_deref())) {
                Some(credentials) => Some(Answer::Keyring(credentials)),
                None if user.is_some() => None,
                None => ask_user(&*prompt?, &keyring, &host, &cancelled),
            }
        });
        let (answer, indexes) = (answer.await, self.indexes());
        self.lookups += 1;
        self.store.0.lookups.send_modify(|lookups| {
            let mut lookup = match lookups.iter().position(|it| it.realm == self.realm) {
                Some(position) => lookups.remove(position),
                None => Lookup { realm: self.realm.clone(), credentials: Vec::new(), failures: 0 },
            };
            match answer {
                Some(Answer::Keyring(credentials)) => {
                    lookup.credentials = vec![credentials];
                    lookup.failures = lookup.failures.saturating_add(1);
                }
                // The prompt names only the host, so the answer may be meant for another of its
                // indexes. It is kept for those, and the user is asked once for each.
                Some(Answer::Typed { credentials, save }) => {
                    self.to_save = save.then(|| credentials.clone());
                    lookup.credentials.insert(0, credentials);
                    lookup.failures =
                        if indexes > 1 { lookup.failures.saturating_add(1) } else { usize::MAX };
                }
                None => lookup.failures = usize::MAX,
            }
            lookups.push(lookup);
        });
    }

    fn host(&self) -> String {
        self.url[Position::BeforeHost..Position::AfterPort].into()
    }
}

fn ask_user(
    prompt: &dyn CredentialPrompt,
    keyring: &Keyring,
    host: &str,
    cancelled: &Interrupt,
) -> Option<Answer> {
    let user = prompt.user(host, cancelled).filter(|user| !user.is_empty())?;
    if let Some(credentials) = keyring.get(host, Some(&user)) {
        return Some(Answer::Typed { credentials, save: false });
    }
    let credentials = Credentials { user, password: Some(prompt.password(cancelled)?) };
    let save = keyring.is_available() && prompt.save_to_keyring(cancelled);
    Some(Answer::Typed { credentials, save })
}

/// Cancels a prompt when its request is dropped.
#[derive(Default)]
struct CancelOnDrop(Interrupt);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.raise();
    }
}

/// Runs `work` on a thread that may block.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this task.
        Err(Err(_)) => pending().await,
    }
}
