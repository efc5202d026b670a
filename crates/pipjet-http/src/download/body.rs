//! Writes the body of a response to the partial file, along with any extra ranges.

use std::{io::BufRead, pin::pin};

use futures_util::{StreamExt, stream::try_unfold};
use pipjet_transport::Response;

use super::{extra_ranges::ExtraRanges, partial::PartialFile, progress::Progress};
use crate::{ErrorKind, exchange::Exchange};

/// A stream that delivers chunks this large is always ready, so it must yield for other sockets to
/// be polled.
const LARGE_CHUNK: usize = 128 << 10;

pub(super) struct BodyWriter<'a, 'b> {
    pub(super) partial: &'b mut PartialFile,
    pub(super) progress: &'b mut Progress<'a>,
    /// Set if the file may be fetched in several ranges.
    pub(super) extra_ranges: Option<ExtraRanges<'a>>,
}

/// Why a body was read no further.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BodyEnd {
    Ended,
    /// Its next bytes come from an extra range.
    ReachedSegment,
}

impl BodyWriter<'_, '_> {
    /// Even if `response` fails, the extra ranges are received to their end.
    pub(super) async fn write(
        mut self,
        exchange: &Exchange<'_>,
        response: Response,
    ) -> Result<BodyEnd, ErrorKind> {
        let end = self.write_response(exchange, response).await;
        if let Err(failure @ ErrorKind::Io(_)) = end {
            return Err(failure);
        }
        self.extra_ranges.iter_mut().for_each(|ranges| ranges.cancel_unanswered(u64::MAX));
        self.merge_segments().await?;
        while let Some(ranges) = self.extra_ranges.as_mut().filter(|ranges| !ranges.is_empty()) {
            match ranges.next_chunk().await {
                Some((start, chunk)) => self.partial.append_to_segment(start, &chunk)?,
                None => self.merge_segments().await?,
            }
            self.progress.advance(self.partial.received());
        }
        end
    }

    async fn write_response(
        &mut self,
        exchange: &Exchange<'_>,
        response: Response,
    ) -> Result<BodyEnd, ErrorKind> {
        let mut chunks = pin!(try_unfold(response, |mut response| async move {
            let chunk = exchange.chunk(&mut response).await?;
            Ok::<_, ErrorKind>(chunk.map(|chunk| (chunk, response)))
        }));
        loop {
            let (position, next_segment) =
                (self.partial.length, self.partial.segments.first_start());
            let end = next_segment.or(self.partial.remote.size).unwrap_or(position);
            let extra_chunk = async {
                let Some(ranges) = &mut self.extra_ranges else {
                    return std::future::pending().await;
                };
                ranges.split(position..end);
                ranges.next_chunk().await
            };
            let length = tokio::select! {
                chunk = chunks.next() => {
                    let Some(chunk) = chunk.transpose()? else { return Ok(BodyEnd::Ended) };
                    if let Some(length) = self.length_until_segment(chunk.len()) {
                        self.partial.append(&chunk[..length])?;
                        return Ok(BodyEnd::ReachedSegment);
                    }
                    self.partial.append(&chunk)?;
                    chunk.len()
                }
                extra = extra_chunk => {
                    let Some((start, chunk)) = extra else { continue };
                    self.partial.append_to_segment(start, &chunk)?;
                    chunk.len()
                }
            };
            self.progress.advance(self.partial.received());
            if length >= LARGE_CHUNK {
                tokio::task::yield_now().await;
            }
        }
    }

    /// How many of the main response's next `length` bytes are still wanted, if they reach a
    /// segment. The segment of a range that did not finish is deleted instead.
    fn length_until_segment(&mut self, length: usize) -> Option<usize> {
        loop {
            let start = self.partial.segments.first_start()?;
            let wanted = usize::try_from(start.saturating_sub(self.partial.length)).ok()?;
            if wanted > length {
                return None;
            }
            if !self.extra_ranges.as_mut().is_some_and(|ranges| ranges.must_take_over(start)) {
                return Some(wanted);
            }
            self.partial.segments.pop_first()?.1.delete();
        }
    }

    /// Moves the finished segments that the partial file has reached into it.
    pub(super) async fn merge_segments(&mut self) -> Result<(), ErrorKind> {
        while let Some(start) = self.partial.segments.first_start()
            && start <= self.partial.length
            && !self.extra_ranges.as_ref().is_some_and(|ranges| ranges.is_receiving(start))
            && let Some((_, segment)) = self.partial.segments.pop_first()
        {
            let mut reader = segment.reader(self.partial.length - start)?;
            while let bytes @ [_, ..] = reader.fill_buf()? {
                let length = bytes.len();
                self.partial.append(bytes)?;
                reader.consume(length);
                tokio::task::yield_now().await;
            }
            drop(reader);
            self.partial.flush()?;
            segment.delete();
        }
        Ok(())
    }
}
