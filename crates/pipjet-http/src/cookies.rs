//! The cookies of one run. Gateways and load balancers in front of an index rely on them.

use std::sync::{Arc, Mutex};

use cookie_store::CookieStore;
use http::header::{self, HeaderMap};
use url::Url;

use crate::{headers, mutex::lock};

/// The cookies that servers have set. Clones share them, and nothing is written to disk.
#[derive(Clone, Default)]
pub struct CookieJar(Arc<Mutex<CookieStore>>);

impl CookieJar {
    /// Stores the cookies that a response from `url` sets.
    pub(crate) fn store_from(&self, response: &HeaderMap, url: &Url) {
        for cookie in response.get_all(header::SET_COOKIE).iter().filter_map(|it| it.to_str().ok())
        {
            _ = lock(&self.0).parse(cookie, url);
        }
    }

    /// Adds the cookies that match `url` to a request's headers.
    pub(crate) fn add_to_request(&self, request: &mut HeaderMap, url: &Url) {
        let store = lock(&self.0);
        let pairs = store.get_request_values(url).map(|(name, value)| format!("{name}={value}"));
        let joined = pairs.collect::<Vec<_>>().join("; ");
        headers::set(request, header::COOKIE, Some(&*joined).filter(|it| !it.is_empty()));
    }
}
