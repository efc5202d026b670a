//! Finding the credentials for an origin: in URLs, netrc, the keyring, or by asking.

mod keyring;
mod netrc;

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex, OnceLock},
};

use pipjet_events::Interrupt;
use pipjet_metadata::{Credentials, Link};
use tokio::sync::watch;
use url::{Origin, Url};

pub use self::keyring::KeyringProvider;
use self::{keyring::Keyring, netrc::Netrc};
use crate::{
    TaskPriority,
    client::Shared,
    disk::blocking,
    gate::{Permit, lock},
    transport::host,
};

/// Asks the user. It is called on a thread that may block, for one host at a time, and must
/// give up when `moot` is raised: the run has ended for another reason.
pub trait CredentialPrompt: Send + Sync {
    /// pip's `User for HOST: `. `None` gives up.
    fn user(&self, host: &str, moot: &Interrupt) -> Option<String>;
    /// pip's `Password: `, without echo. `None` gives up.
    fn password(&self, moot: &Interrupt) -> Option<String>;
    /// pip's `Save credentials to keyring [y/N]: `.
    fn save_to_keyring(&self, moot: &Interrupt) -> bool;
}

/// What has been learned about credentials. Clones share it, so the user is asked only once.
#[derive(Clone, Default)]
pub struct CredentialStore(pub(crate) Arc<Authenticator>);

#[derive(Default)]
pub(crate) struct Authenticator {
    indexes: Mutex<Vec<Url>>,
    netrc: OnceLock<Netrc>,
    /// The first credentials that were seen in a URL of each origin.
    seen: Mutex<HashMap<Origin, Credentials>>,
    /// What the keyring or the user gave after a 401.
    learned: Mutex<HashMap<Origin, Credentials>>,
    /// The origins that have been asked about.
    asked: watch::Sender<HashSet<Origin>>,
    /// Held while asking, so that prompts never mix.
    asking: tokio::sync::Mutex<()>,
    keyring: OnceLock<Arc<Keyring>>,
}

/// Credentials to try after a 401.
pub(crate) struct Answer {
    pub(crate) credentials: Credentials,
    /// The keyring entry that the user wants them saved under, if they work.
    save_as: Option<String>,
}

impl Authenticator {
    pub(crate) fn add_index(&self, index: Url) {
        self.written_in(&index);
        lock(&self.indexes).push(index);
    }

    /// What to send with the first request. Some indexes never challenge: they pass anonymous
    /// requests on to a public index.
    pub(crate) fn known(&self, shared: &Shared, url: &Url) -> Option<Credentials> {
        let written = self.written_for(url);
        if written.as_ref().is_some_and(|written| written.password.is_some()) {
            return written;
        }
        let for_origin = |map: &Mutex<HashMap<Origin, Credentials>>| {
            let found = lock(map).get(&url.origin()).cloned();
            found.filter(|found| written.as_ref().is_none_or(|written| written.user == found.user))
        };
        let netrc = self.netrc.get_or_init(|| Netrc::read(&shared.settings.netrc));
        for_origin(&self.learned)
            .or_else(|| netrc.credentials(url.host_str()?))
            .or_else(|| for_origin(&self.seen))
            .or(written)
    }

    /// What to try after `url` answered 401 to `refused`. Each origin is asked about once.
    pub(crate) async fn answer(
        &self,
        shared: &Shared,
        permit: &mut Permit,
        url: &Url,
        refused: Option<&Credentials>,
    ) -> Option<Answer> {
        let written = self.written_for(url);
        if written.as_ref().is_some_and(|written| written.password.is_some()) {
            return None;
        }
        permit.lend(self.turn_to_ask(url.origin())).await;
        let _asking = self.asking.lock().await;
        if self.asked.borrow().contains(&url.origin()) {
            let learned = lock(&self.learned).get(&url.origin()).cloned();
            let credentials = learned.filter(|learned| Some(learned) != refused)?;
            return Some(Answer { credentials, save_as: None });
        }
        let (keyring, prompt) = (self.keyring(shared), shared.settings.prompt.clone());
        let (index, host) = (self.index_for(url).map(|index| service_name(&index)), host(url));
        let waiting = RaisedOnDrop::default();
        let moot = waiting.0.clone();
        let answer = blocking(move || {
            let user = written.as_ref().map(|written| written.user.as_str());
            let stored = index.iter().chain([&host]).find_map(|service| keyring.get(service, user));
            match stored {
                Some(credentials) => Some(Answer { credentials, save_as: None }),
                None if user.is_some() => None,
                None => ask(&*prompt?, &keyring, host, &moot),
            }
        })
        .await;
        lock(&self.learned).extend(answer.iter().map(|it| (url.origin(), it.credentials.clone())));
        self.asked.send_modify(|asked| _ = asked.insert(url.origin()));
        answer
    }

    /// A request on a guess disturbs nobody. It waits until it is needed, or another has asked.
    async fn turn_to_ask(&self, origin: Origin) {
        let mut asked = self.asked.subscribe();
        tokio::select! {
            () = TaskPriority::needed() => {}
            _ = asked.wait_for(|asked| asked.contains(&origin)) => {}
        }
    }

    /// The credentials in `url` itself, or else in the URL of its index.
    fn written_for(&self, url: &Url) -> Option<Credentials> {
        match self.written_in(url) {
            Some(own) if own.password.is_some() => Some(own),
            own => self.index_for(url).and_then(|index| self.written_in(&index)).or(own),
        }
    }

    /// The credentials in `url` itself, which are remembered for its origin.
    pub(crate) fn written_in(&self, url: &Url) -> Option<Credentials> {
        if url.username().is_empty() && url.password().is_none() {
            return None;
        }
        let credentials = Link::from(url.clone()).credentials()?;
        lock(&self.seen).entry(url.origin()).or_insert_with(|| credentials.clone());
        Some(credentials)
    }

    /// The index on the same origin whose path has the most in common with that of `url`.
    fn index_for(&self, url: &Url) -> Option<Url> {
        let shared_segments = |index: &&Url| {
            let pairs = index.path().split('/').zip(url.path().split('/'));
            pairs.take_while(|(ours, theirs)| ours == theirs).count()
        };
        let (indexes, origin) = (lock(&self.indexes), url.origin());
        let candidates = indexes.iter().rev().filter(|index| index.origin() == origin);
        candidates.max_by_key(shared_segments).cloned()
    }

    fn keyring(&self, shared: &Shared) -> Arc<Keyring> {
        self.keyring.get_or_init(|| Keyring::new(&shared.settings, &shared.events).into()).clone()
    }
}

impl Answer {
    /// Tells it that the server took the credentials.
    pub(crate) async fn accepted(self, shared: &Shared) {
        if let Some(service) = self.save_as {
            let keyring = shared.settings.credential_store.0.keyring(shared);
            blocking(move || keyring.set(&service, &self.credentials)).await;
        }
    }
}

/// Ends a prompt when the request that it is for is dropped.
#[derive(Default)]
struct RaisedOnDrop(Interrupt);

impl Drop for RaisedOnDrop {
    fn drop(&mut self) {
        self.0.raise();
    }
}

fn ask(
    prompt: &dyn CredentialPrompt,
    keyring: &Keyring,
    host: String,
    moot: &Interrupt,
) -> Option<Answer> {
    let user = prompt.user(&host, moot).filter(|user| !user.is_empty())?;
    if let Some(credentials) = keyring.get(&host, Some(&user)) {
        return Some(Answer { credentials, save_as: None });
    }
    let credentials = Credentials { user, password: Some(prompt.password(moot)?) };
    let save_as = (keyring.is_present() && prompt.save_to_keyring(moot)).then_some(host);
    Some(Answer { credentials, save_as })
}

/// The name that pip looks an index up by in the keyring.
fn service_name(index: &Url) -> String {
    format!("{}/", bare(index).as_str().trim_end_matches('/'))
}

/// `url` without its credentials and fragment.
pub(crate) fn bare(url: &Url) -> Url {
    let mut bare = url.clone();
    // These fail only for URLs that cannot have credentials.
    bare.set_password(None).and(bare.set_username("")).ok();
    bare.set_fragment(None);
    bare
}
