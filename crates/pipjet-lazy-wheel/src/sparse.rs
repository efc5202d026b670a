//! A remote file of which only some parts are at hand.

use std::{cell::Cell, io, ops::Range};

use pipjet_archive::ReadAt;
use pipjet_http::{PartialContent, Validators};

pub(crate) struct Sparse {
    size: u64,
    validators: Validators,
    /// Bytes with their offsets, in the order of those.
    parts: Vec<(u64, Vec<u8>)>,
    miss: Cell<Option<Range<u64>>>,
}

impl Sparse {
    pub(crate) fn new(PartialContent { start, bytes, total, validators }: PartialContent) -> Self {
        Self { size: total, validators, parts: vec![(start, bytes)], miss: Cell::new(None) }
    }

    /// Takes in another part. It is `None` if the file has changed since the first.
    pub(crate) fn add(&mut self, part: PartialContent) -> Option<()> {
        (part.total == self.size && part.validators == self.validators).then(|| {
            self.parts.push((part.start, part.bytes));
            self.parts.sort_by_key(|(start, _)| *start);
        })
    }

    /// The last read that failed for want of bytes.
    pub(crate) fn take_miss(&self) -> Option<Range<u64>> {
        self.miss.take()
    }

    /// The shortest range that holds every byte of `wanted` that is not at hand.
    pub(crate) fn lacks(&self, wanted: Range<u64>) -> Option<Range<u64>> {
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

impl ReadAt for &Sparse {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let wanted = offset..offset + buffer.len() as u64;
        if self.lacks(wanted.clone()).is_some() {
            self.miss.set(Some(wanted));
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
