//! Buffered reading of a [`ReadAt`], where the buffer outlives each member.

use std::{
    io::{self, BufRead, Read},
    ops::Range,
};

use super::ReadAt;

const READ_AHEAD: u64 = 128 << 10;

/// Reads one range of a source at a time. Neighbouring small members share one system call.
pub(super) struct Window<'a, S> {
    source: &'a S,
    /// Nothing from here on is ever read.
    limit: u64,
    buffer: Vec<u8>,
    buffered: Range<u64>,
    unread: Range<u64>,
    source_failed: bool,
}

impl<'a, S: ReadAt> Window<'a, S> {
    pub(super) fn new(source: &'a S, limit: u64) -> Self {
        let buffer = Vec::new();
        Self { source, limit, buffer, buffered: 0..0, unread: 0..0, source_failed: false }
    }

    /// Makes `range` what is left to read.
    pub(super) fn select(&mut self, range: Range<u64>) {
        self.unread = range.start..range.end.min(self.limit);
        self.source_failed = false;
    }

    /// Whether an error since [`Self::select`] came from the source, not from what it holds.
    pub(super) fn source_failed(&self) -> bool {
        self.source_failed
    }
}

impl<S: ReadAt> BufRead for Window<'_, S> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let Range { start, end } = self.unread;
        if start >= end {
            return Ok(&[]);
        }
        if !self.buffered.contains(&start) {
            let length = READ_AHEAD.min(self.limit - start);
            self.buffered = 0..0;
            self.buffer.resize(length as usize, 0);
            self.source
                .fill_at(&mut self.buffer, start)
                .inspect_err(|_| self.source_failed = true)?;
            self.buffered = start..start + length;
        }
        let index = |offset: u64| (offset - self.buffered.start) as usize;
        Ok(&self.buffer[index(start)..index(end.min(self.buffered.end))])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start += amount as u64;
    }
}

impl<S: ReadAt> Read for Window<'_, S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}
