//! Follows redirects. Each URL of the chain gets its own credentials and conditional headers.

use http::{StatusCode, header};
use pipjet_auth::Challenge;
use pipjet_metadata::Credentials;
use pipjet_transport::Response;
use url::Url;

use super::{Exchange, Hop, Request, is_http, unexpected_304};
use crate::{
    CachePolicy, ErrorKind, TaskPriority,
    cache_policy::{CacheKey, RedirectChain},
    headers,
    urls::{host_and_port, request_target, without_userinfo},
};

/// The same limit as pip's.
const MAX_REDIRECTS: usize = 30;

impl Exchange<'_> {
    /// Returns the last response of the chain, or `None` if the one that was `stored` is current.
    pub(super) async fn follow_redirects(
        &mut self,
        request: &Request,
        stored: Option<&CachePolicy>,
    ) -> Result<Option<(Response, Hop)>, ErrorKind> {
        let (mut url, mut chain) = (self.url.clone(), RedirectChain::new());
        let mut hop = Hop {
            url: without_userinfo(&url),
            target: request_target(&url, self.link.expose()),
            credentials: self.session.preemptive_credentials(&url),
            body: request.body.clone(),
        };
        self.cache_policy = None;
        for _ in 0..=MAX_REDIRECTS {
            let sent = self.authenticate(&url, &mut hop, request, stored).await?;
            let Some((response, key)) = sent else { return Ok(None) };
            let (status, headers) = (response.status(), response.headers());
            if status == StatusCode::NOT_MODIFIED {
                let stored = stored.filter(|it| it.answers(&key)).ok_or_else(unexpected_304)?;
                self.cache_policy = chain.finish(&key, status, headers, Some(stored));
                return Ok(None);
            }
            if !status.is_redirection() {
                self.cache_policy = chain.finish(&key, status, headers, None);
                return Ok(Some((response, hop)));
            }
            let location = headers::text(headers, header::LOCATION);
            url = resolve_location(location, &hop.url)?;
            hop = self.redirect(hop, &url, location.unwrap_or_default(), status);
            chain.push(key, status, headers);
        }
        Err(ErrorKind::InvalidResponse(format!(
            "It was redirected more than {MAX_REDIRECTS} times"
        )))
    }

    /// Sends `hop`, and again with other credentials after each 401. `url` is its URL with any
    /// credentials that were written in it. Returns `None` if `stored` is a fresh response to it.
    async fn authenticate(
        &mut self,
        url: &Url,
        hop: &mut Hop,
        request: &Request,
        stored: Option<&CachePolicy>,
    ) -> Result<Option<(Response, CacheKey)>, ErrorKind> {
        let (session, mut challenge) = (self.session, None::<Challenge>);
        let is_redirect_target = hop.url != without_userinfo(&self.url);
        let store = &session.settings.credential_store;
        loop {
            let key = session.cache_key(&hop.url, hop.credentials.as_ref());
            let key = CacheKey { is_redirect_target, ..key };
            let response = match stored.filter(|stored| stored.answers(&key)) {
                Some(stored) if stored.is_fresh() => return Ok(None),
                Some(stored) => self.send_hop(hop, &request.conditional(stored)).await?,
                None => self.send_hop(hop, request).await?,
            };
            if response.status() == StatusCode::UNAUTHORIZED
                && !self.is_downgrade(url)
                && !self.is_extra_range()
            {
                let challenge = challenge.get_or_insert_with(|| {
                    Challenge::new(store, session.credential_sources(), url)
                });
                if let Some(next) = self.next_credentials(challenge, hop).await {
                    hop.credentials = Some(next);
                    continue;
                }
            } else if let (..400 | 404, Some(accepted)) =
                (response.status().as_u16(), &hop.credentials)
            {
                store.record_accepted(accepted);
                if let Some(challenge) = challenge {
                    challenge.save_if_requested(accepted).await;
                }
            }
            return Ok(Some((response, key)));
        }
    }

    /// A speculative request must not prompt, so it may wait here for long. It holds no permit
    /// meanwhile.
    async fn next_credentials(
        &mut self,
        challenge: &mut Challenge<'_>,
        hop: &Hop,
    ) -> Option<Credentials> {
        let mut next = None;
        let lookup =
            challenge.next_credentials(hop.credentials.clone(), TaskPriority::until_required());
        self.permit.release_during(async { next = lookup.await }).await;
        next
    }

    fn redirect(&self, from: Hop, target: &Url, location: &str, status: StatusCode) -> Hop {
        let is_upgrade = (from.url.scheme(), target.scheme()) == ("http", "https")
            && from.url.host() == target.host()
            && (from.url.port(), target.port()) == (None, None);
        let keeps_credentials = from.url.origin() == target.origin() || is_upgrade;
        let credentials = match from.credentials {
            Some(credentials) if keeps_credentials && target.username().is_empty() => {
                Some(credentials)
            }
            _ if self.is_downgrade(target) => None,
            _ => self.session.preemptive_credentials(target),
        };
        let body = from.body.filter(|_| matches!(status.as_u16(), 307 | 308));
        Hop {
            url: without_userinfo(target),
            target: request_target(target, location),
            credentials,
            body,
        }
    }

    /// Whether `target` is plain HTTP although the first URL was HTTPS. Credentials are never sent
    /// to such a target.
    fn is_downgrade(&self, target: &Url) -> bool {
        (self.url.scheme(), target.scheme()) == ("https", "http")
    }
}

impl Request {
    fn conditional(&self, stored: &CachePolicy) -> Self {
        let mut request = self.clone();
        stored.validators().add_conditional_headers(&mut request.headers);
        request
    }
}

fn resolve_location(location: Option<&str>, from: &Url) -> Result<Url, ErrorKind> {
    // `Url` would read a backslash as a slash, as browsers do.
    let problem = match location.and_then(|it| from.join(&it.replace('\\', "%5C")).ok()) {
        Some(target) if is_http(&target) => return Ok(target),
        Some(target) => format!("redirects to a '{}:' URL, which is not allowed", target.scheme()),
        None => "redirects without a valid Location".into(),
    };
    Err(ErrorKind::InvalidResponse(format!("{} {problem}", host_and_port(from))))
}
