//! Inflates members with pooled decompressors.
//!
//! A decompressor's state is one 64-byte-aligned allocation of about 48 kB. Before version 2.38,
//! glibc cannot reuse the space of such an allocation for the next one, so a new decompressor for
//! each wheel would make the heap grow with the number of wheels. That doubles the peak memory of
//! an install of 1,000 packages.

use std::{
    io::{self, BufRead, Read},
    sync::{Mutex, MutexGuard, PoisonError},
};

use flate2::{Decompress, FlushDecompress, Status};

/// Takes a decompressor from the pool on first use, and returns it on drop.
#[derive(Default)]
pub(super) struct Inflater(Option<Decompress>);

impl Inflater {
    /// Returns a reader of the raw deflate stream `compressed`.
    pub(super) fn decode(&mut self, compressed: impl BufRead) -> impl Read {
        let decompressor = self.0.get_or_insert_with(|| {
            let idle = idle_decompressors().pop();
            idle.unwrap_or_else(|| Decompress::new(false))
        });
        decompressor.reset(false);
        DeflateReader { compressed, decompressor }
    }
}

impl Drop for Inflater {
    fn drop(&mut self) {
        idle_decompressors().extend(self.0.take());
    }
}

/// The decompressors that are not in use. There are at most as many as were ever in use at once.
fn idle_decompressors() -> MutexGuard<'static, Vec<Decompress>> {
    static IDLE: Mutex<Vec<Decompress>> = Mutex::new(Vec::new());
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Unlike `flate2`'s own readers, this borrows its decompressor.
struct DeflateReader<'a, R> {
    compressed: R,
    decompressor: &'a mut Decompress,
}

impl<R: BufRead> Read for DeflateReader<'_, R> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        loop {
            let before = (self.decompressor.total_in(), self.decompressor.total_out());
            let input = self.compressed.fill_buf()?;
            let status = self.decompressor.decompress(input, output, FlushDecompress::None)?;
            let consumed = (self.decompressor.total_in() - before.0) as usize;
            let produced = (self.decompressor.total_out() - before.1) as usize;
            self.compressed.consume(consumed);
            if produced > 0 || consumed == 0 || status == Status::StreamEnd {
                return Ok(produced);
            }
        }
    }
}
