//! The cookies of one run. Gateways and load balancers in front of an index rely on them.

use std::sync::{Arc, Mutex};

use cookie_store::CookieStore;
use reqwest::header::{self, HeaderMap};
use url::Url;

use crate::{gate::lock, headers};

/// What servers have asked to be sent back. Clones share it, and nothing is written to disk.
#[derive(Clone, Default)]
pub struct CookieJar(Arc<Mutex<CookieStore>>);

impl CookieJar {
    /// Keeps those that a response from `url` sets.
    pub(crate) fn take_from(&self, reply: &HeaderMap, url: &Url) {
        for line in reply.get_all(header::SET_COOKIE).iter().filter_map(|it| it.to_str().ok()) {
            _ = lock(&self.0).parse(line, url);
        }
    }

    /// Adds those that belong to `url` to a request.
    pub(crate) fn add_to(&self, request: &mut HeaderMap, url: &Url) {
        let store = lock(&self.0);
        let pairs = store.get_request_values(url).map(|(name, value)| format!("{name}={value}"));
        let line = pairs.collect::<Vec<_>>().join("; ");
        headers::set(request, header::COOKIE, Some(line.as_str()).filter(|line| !line.is_empty()));
    }
}
