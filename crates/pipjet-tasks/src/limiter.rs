//! A limit on concurrent CPU-bound work.

use std::sync::OnceLock;

use pipjet_platform::parallel::cores;
use tokio::sync::{Semaphore, SemaphorePermit};

/// Queues CPU-bound work while all cores are busy. Work that waits here holds no thread.
#[derive(Default)]
pub struct CpuLimiter(OnceLock<Semaphore>);

impl CpuLimiter {
    /// Runs `work` once a permit is free. There are more permits than cores, so that no core idles
    /// while some work waits for the disk.
    pub async fn run<T>(&self, work: impl Future<Output = T>) -> T {
        let _permit = self.acquire().await;
        work.await
    }

    /// Waits for a permit, which is returned on drop.
    pub async fn acquire(&self) -> Option<SemaphorePermit<'_>> {
        self.0.get_or_init(|| Semaphore::new(2 * cores() + 2)).acquire().await.ok()
    }
}
