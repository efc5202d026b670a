//! Buffered reading of a [`ReadAt`], with a buffer that is kept from one member to the next.

use std::{
    io::{self, BufRead, Read},
    ops::Range,
};

use super::ReadAt;

const READ_AHEAD: u64 = 128 << 10;

/// Reads one range of the source at a time. Adjacent small members are read with one system call.
pub(super) struct ReadAhead<'a, S> {
    source: &'a S,
    /// No byte at or after this offset is ever read.
    limit: u64,
    buffer: Vec<u8>,
    buffered: Range<u64>,
    unread: Range<u64>,
    source_failed: bool,
}

impl<'a, S: ReadAt> ReadAhead<'a, S> {
    pub(super) fn new(source: &'a S, limit: u64) -> Self {
        let buffer = Vec::new();
        Self { source, limit, buffer, buffered: 0..0, unread: 0..0, source_failed: false }
    }

    /// Sets the range that the following reads return.
    pub(super) fn select(&mut self, range: Range<u64>) {
        self.unread = range.start..range.end.min(self.limit);
        self.source_failed = false;
    }

    /// Whether an error since [`Self::select`] was an I/O error of the source, as opposed to
    /// corrupt data.
    pub(super) fn source_failed(&self) -> bool {
        self.source_failed
    }
}

impl<S: ReadAt> BufRead for ReadAhead<'_, S> {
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

impl<S: ReadAt> Read for ReadAhead<'_, S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}
