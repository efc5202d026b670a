//! A remote file of which only some ranges have been fetched.

use std::{cell::Cell, io, ops::Range};

use pipjet_archive::ReadAt;
use pipjet_http::{PartialContent, Validators};

pub(crate) struct SparseFile {
    size: u64,
    validators: Validators,
    /// The fetched ranges with their offsets, sorted by offset.
    parts: Vec<(u64, Vec<u8>)>,
    failed_read: Cell<Option<Range<u64>>>,
}

impl SparseFile {
    pub(crate) fn new(
        PartialContent { start, bytes, complete_length, validators }: PartialContent,
    ) -> Self {
        Self {
            size: complete_length,
            validators,
            parts: vec![(start, bytes)],
            failed_read: Cell::new(None),
        }
    }

    /// Adds another range. Returns `None` if the remote file has changed since the first one.
    pub(crate) fn add(&mut self, part: PartialContent) -> Option<()> {
        (part.complete_length == self.size && part.validators == self.validators).then(|| {
            self.parts.push((part.start, part.bytes));
            self.parts.sort_by_key(|(start, _)| *start);
        })
    }

    /// The range of the last read that failed because its bytes had not been fetched.
    pub(crate) fn take_failed_read(&self) -> Option<Range<u64>> {
        self.failed_read.take()
    }

    /// The shortest range that covers every byte of `wanted` that has not been fetched.
    pub(crate) fn missing_range(&self, wanted: Range<u64>) -> Option<Range<u64>> {
        let spans = self.parts.iter().map(|(start, bytes)| *start..start + bytes.len() as u64);
        let Range { mut start, mut end } = wanted;
        for span in spans.clone() {
            start = if span.contains(&start) { span.end } else { start };
        }
        for span in spans.rev() {
            end = if span.start < end && end <= span.end { span.start } else { end };
        }
        (start < end).then_some(start..end)
    }
}

impl ReadAt for &SparseFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let wanted = offset..offset + buffer.len() as u64;
        if self.missing_range(wanted.clone()).is_some() {
            self.failed_read.set(Some(wanted));
            return Err(io::ErrorKind::WouldBlock.into());
        }
        for (start, bytes) in &self.parts {
            let (from, to) = (wanted.start.max(*start), wanted.end.min(start + bytes.len() as u64));
            if from < to {
                let from_base = |base: u64| (from - base) as usize..(to - base) as usize;
                buffer[from_base(offset)].copy_from_slice(&bytes[from_base(*start)]);
            }
        }
        Ok(())
    }
}
