//! Retries of failed requests, with exponential backoff.

use std::time::Duration;

use pipjet_events::Event;

use super::{ENCODING_ADVICE, Exchange};
use crate::{
    ErrorKind, TaskPriority, error::retry_warning, mutex::lock, runtime::pend_if_shutting_down,
};

/// The longest wait between two attempts, even if `Retry-After` asks for more.
const MAX_BACKOFF: Duration = Duration::from_secs(120);

impl Exchange<'_> {
    /// Waits until the request may be retried. Returns `failure` if it is permanent or no retries
    /// are left.
    pub(crate) async fn prepare_retry(
        &mut self,
        failure: ErrorKind,
        retry_after: Option<Duration>,
    ) -> Result<(), ErrorKind> {
        let is_unreachable = matches!(
            failure,
            ErrorKind::Dns { .. } | ErrorKind::Refused { .. } | ErrorKind::Proxy { .. }
        );
        // The failure names the host, which is then probably a piece of the password.
        if is_unreachable && self.link.has_unencoded_password() {
            let message = format!("Its host could not be reached. {ENCODING_ADVICE}");
            return Err(ErrorKind::InvalidSetting(message));
        }
        let settings = &self.session.settings;
        let is_throttled = matches!(failure, ErrorKind::Status { status: 429, .. });
        // A 413 is temporary if the server says when to come back.
        let is_invited =
            retry_after.is_some() && matches!(failure, ErrorKind::Status { status: 413, .. });
        if !(failure.is_transient() || is_invited) || self.retries_used >= settings.retries {
            return Err(failure);
        }
        // A single failure is often isolated, so the first retry is immediate, except after a 429.
        let step = self.retries_used + u32::from(is_throttled);
        let backoff = settings.backoff.saturating_mul((1 << step.min(16)) / 2);
        let wait = retry_after.unwrap_or_default().max(backoff).min(MAX_BACKOFF);
        self.retries_used += 1;
        pend_if_shutting_down().await;
        self.report_retry(&failure, wait);
        tokio::time::sleep(wait).await;
        Ok(())
    }

    /// Concurrent requests tend to fail together, so only the first retry for each distinct failure
    /// is a warning.
    fn report_retry(&self, failure: &ErrorKind, wait: Duration) {
        let (events, link) = (self.session.events.clone(), &self.link);
        let count = format!("{} of {}", self.retries_used, self.session.settings.retries);
        let message =
            format!("Retrying ({count}) in {:.1}s: {failure}: {link}", wait.as_secs_f64());
        let is_status = matches!(failure, ErrorKind::Status { .. });
        let is_noticeable = !is_status || wait > self.session.settings.timeout;
        let (warned, kind) = (self.session.warned.clone(), failure.to_string());
        let pip_warning = retry_warning(failure, link, self.retries_used, &self.session.settings);
        TaskPriority::when_required(move || {
            match (is_noticeable && lock(&warned).insert(kind), pip_warning) {
                (false, _) => events.detail(message),
                (true, None) => events.warn(message),
                (true, Some(pip_warning)) => {
                    events.emit(Event::Retrying { reason: message, pip_warning });
                }
            }
        });
    }
}
