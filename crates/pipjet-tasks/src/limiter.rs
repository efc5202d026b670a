//! A limit on concurrent CPU-bound work.

use std::sync::OnceLock;

use pipjet_platform::parallel::cores;
use tokio::sync::{Semaphore, SemaphorePermit};

/// Queues CPU-bound work while all cores are busy. Work that waits here holds no thread.
#[derive(Default)]
pub struct CpuLimiter {
    permits: OnceLock<Semaphore>,
    max_permits: Option<fn() -> usize>,
}

impl CpuLimiter {
    /// A limiter for work that also needs another resource. It has at least one permit.
    pub fn at_most(max_permits: fn() -> usize) -> Self {
        Self { permits: OnceLock::new(), max_permits: Some(max_permits) }
    }

    /// Runs `work` once a permit is free. There are more permits than cores, so that no core idles
    /// while some work waits for the disk.
    pub async fn run<T>(&self, work: impl Future<Output = T>) -> T {
        let _permit = self.acquire().await;
        work.await
    }

    /// Waits for a permit, which is returned on drop.
    pub async fn acquire(&self) -> Option<SemaphorePermit<'_>> {
        let count = || self.max_permits.map_or(usize::MAX, |max| max()).clamp(1, 2 * cores() + 2);
        self.permits.get_or_init(|| Semaphore::new(count())).acquire().await.ok()
    }
}
