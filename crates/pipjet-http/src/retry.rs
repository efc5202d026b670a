//! When a failed request is tried again.

use std::time::Duration;

use crate::{ErrorKind, TaskPriority, exchange::Exchange, gate::lock};

/// The longest wait between two tries, whatever the server asks for.
const LONGEST_WAIT: Duration = Duration::from_secs(120);

impl Exchange<'_> {
    /// Waits until the request may be repeated, or gives `failure` back if it may not be.
    pub(crate) async fn prepare_retry(
        &mut self,
        failure: ErrorKind,
        asked_wait: Option<Duration>,
    ) -> Result<(), ErrorKind> {
        let settings = &self.shared.settings;
        let is_throttled = matches!(failure, ErrorKind::Status { status: 429, .. });
        if is_throttled {
            self.permit.narrow();
        }
        if !failure.is_transient() || self.retried >= settings.retries {
            return Err(failure);
        }
        // One failure is often a fluke, so the first retry does not wait.
        let step = self.retried + u32::from(is_throttled);
        let backoff = settings.backoff.saturating_mul((1 << step.min(16)) / 2);
        let wait = asked_wait.unwrap_or_default().max(backoff).min(LONGEST_WAIT);
        self.retried += 1;
        halt_at_shutdown().await;
        self.report_retry(&failure, wait);
        tokio::time::sleep(wait).await;
        if is_throttled {
            self.permit.requeue().await;
        }
        Ok(())
    }

    /// Many requests fail together, so only the first of each kind is worth a warning.
    fn report_retry(&self, failure: &ErrorKind, wait: Duration) {
        let (events, link) = (self.shared.events.clone(), &self.link);
        let count = format!("{} of {}", self.retried, self.shared.settings.retries);
        let line = format!("Retrying ({count}) in {:.1}s: {failure}: {link}", wait.as_secs_f64());
        let is_status = matches!(failure, ErrorKind::Status { .. });
        let is_noticeable = !is_status || wait > self.shared.settings.timeout;
        let (warned, kind) = (self.shared.warned.clone(), failure.to_string());
        TaskPriority::when_required(move || {
            if is_noticeable && lock(&warned).insert(kind) {
                events.warn(line);
            } else {
                events.detail(line);
            }
        });
    }
}

/// A runtime that shuts down drops connections, which the requests on them must not report.
/// By then it refuses new tasks, and this never returns.
pub(crate) async fn halt_at_shutdown() {
    if tokio::spawn(async {}).await.is_err() {
        std::future::pending().await
    }
}
