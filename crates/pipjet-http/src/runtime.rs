//! Blocking work and shutdown on the tokio runtime.

/// Runs `work` on a thread that may block.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this task.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// Never returns if the runtime is shutting down, which is detected by its refusing a new task.
/// Shutdown drops connections, and their requests must not report that as a network failure.
pub(crate) async fn pend_if_shutting_down() {
    if tokio::spawn(async {}).await.is_err() {
        std::future::pending().await
    }
}
