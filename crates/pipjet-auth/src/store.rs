//! The credentials that are known so far, and the choice among them for a URL.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
};

use pipjet_metadata::{Credentials, Link};
use tokio::sync::watch;
use url::{Origin, Position, Url};

use crate::{CredentialSources, keyring::Keyring, netrc::Netrc};

/// The credentials found so far in this run. Clones share them.
#[derive(Clone, Default)]
pub struct CredentialStore(pub(crate) Arc<State>);

#[derive(Default)]
pub(crate) struct State {
    indexes: Mutex<Vec<Url>>,
    netrc: OnceLock<Netrc>,
    /// The first credentials that were seen in a URL of each origin.
    from_urls: Mutex<HashMap<Origin, Credentials>>,
    /// The last lookup for each realm, with the most recent last.
    pub(crate) lookups: watch::Sender<Vec<Lookup>>,
    /// Held during a lookup, so that prompts never interleave.
    pub(crate) lookup_lock: tokio::sync::Mutex<()>,
    keyring: OnceLock<Arc<Keyring>>,
}

/// The URLs for which the keyring is asked the same question. One host may serve several indexes,
/// each with its own token.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Realm {
    origin: Origin,
    /// The URL of the closest index, in the form that pip uses as a keyring service name.
    pub(crate) index: Option<String>,
    /// The user name in the URL.
    pub(crate) user: Option<String>,
}

/// What the keyring or the user answered after a 401.
pub(crate) struct Lookup {
    pub(crate) realm: Realm,
    /// The answers that may still be valid, with the most recent first.
    pub(crate) credentials: Vec<Credentials>,
    /// How many lookups in a row gave nothing that the server has accepted. A token that was
    /// accepted and is then rejected has probably expired, so it is worth asking again.
    pub(crate) failures: usize,
}

impl CredentialStore {
    /// Registers an index, whose credentials are also used for the files closest to it.
    pub fn add_index(&self, index: Url) {
        self.remember_userinfo(&index);
        lock(&self.0.indexes).push(index);
    }

    /// Returns the credentials in `url` itself, and remembers them for its origin.
    pub fn remember_userinfo(&self, url: &Url) -> Option<Credentials> {
        if url.username().is_empty() && url.password().is_none() {
            return None;
        }
        let credentials = Link::from(url.clone()).credentials()?;
        lock(&self.0.from_urls).entry(url.origin()).or_insert_with(|| credentials.clone());
        Some(credentials)
    }

    /// The credentials to send with the first request, before any challenge. Some indexes never
    /// challenge: they forward anonymous requests to a public index.
    pub fn preemptive_credentials(
        &self,
        sources: CredentialSources<'_>,
        url: &Url,
    ) -> Option<Credentials> {
        self.candidates(sources, url).into_iter().next()
    }

    /// Records that the server accepted `credentials`.
    pub fn record_accepted(&self, credentials: &Credentials) {
        self.0.lookups.send_if_modified(|lookups| {
            let accepted = lookups.iter_mut().filter(|it| it.credentials.contains(credentials));
            accepted.for_each(|lookup| lookup.failures = 0);
            // No waiting request has anything new to try.
            false
        });
    }

    /// All the credentials for `url` that are known without a lookup, best first.
    pub(crate) fn candidates(&self, sources: CredentialSources<'_>, url: &Url) -> Vec<Credentials> {
        let in_url = self.url_credentials(url);
        if in_url.as_ref().is_some_and(|in_url| in_url.password.is_some()) {
            return Vec::from_iter(in_url);
        }
        let (realm, lookups) = (self.realm(url), self.0.lookups.borrow());
        let own =
            lookups.iter().filter(|it| it.realm == realm).flat_map(|it| it.credentials.clone());
        let netrc = self.0.netrc.get_or_init(|| Netrc::read(sources.netrc));
        let from_netrc = url.host_str().and_then(|host| netrc.credentials(host));
        // A file's URL does not always show which index it belongs to, and one login often serves
        // every index of a host.
        let same_origin = (lookups.iter().rev())
            .filter(|it| it.realm.origin == realm.origin)
            .flat_map(|it| it.credentials.clone())
            .chain(lock(&self.0.from_urls).get(&realm.origin).cloned())
            .filter(|it| realm.user.as_ref().is_none_or(|user| *user == it.user));
        own.chain(from_netrc).chain(same_origin).chain(in_url).collect()
    }

    pub(crate) fn realm(&self, url: &Url) -> Realm {
        let service_name = |index: Url| {
            let address = &index[Position::BeforeHost..Position::AfterQuery];
            format!("{}://{}/", index.scheme(), address.trim_end_matches('/'))
        };
        Realm {
            origin: url.origin(),
            index: self.index_for(url).map(service_name),
            user: self.url_credentials(url).map(|credentials| credentials.user),
        }
    }

    /// The credentials in `url` itself, or else in the URL of its index.
    pub(crate) fn url_credentials(&self, url: &Url) -> Option<Credentials> {
        match self.remember_userinfo(url) {
            Some(own) if own.password.is_some() => Some(own),
            own => self.index_for(url).and_then(|index| self.remember_userinfo(&index)).or(own),
        }
    }

    pub(crate) fn count_indexes(&self, origin: &Origin) -> usize {
        lock(&self.0.indexes).iter().filter(|index| index.origin() == *origin).count()
    }

    pub(crate) fn keyring(&self, sources: CredentialSources<'_>) -> Arc<Keyring> {
        self.0.keyring.get_or_init(|| Keyring::new(sources).into()).clone()
    }

    /// The index on the same origin that shares the longest path prefix with `url`.
    fn index_for(&self, url: &Url) -> Option<Url> {
        let common_segments = |index: &&Url| {
            let pairs = index.path().split('/').zip(url.path().split('/'));
            pairs.take_while(|(ours, theirs)| ours == theirs).count()
        };
        let (indexes, origin) = (lock(&self.0.indexes), url.origin());
        let candidates = indexes.iter().rev().filter(|index| index.origin() == origin);
        candidates.max_by_key(common_segments).cloned()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
