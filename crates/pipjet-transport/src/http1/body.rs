//! Finds where the body of a response ends.

use bytes::Bytes;
use http::header;

use super::{Head, Reader, head::read_headers};
use crate::Error;

/// How the rest of a body is delimited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    /// This many bytes are left.
    Length(u64),
    /// The size of a chunk comes next.
    ChunkSize,
    /// This many bytes of a chunk are left, and then its line ending.
    ChunkData(u64),
    UntilClose,
}

impl Framing {
    pub(crate) const ENDED: Self = Self::Length(0);

    pub(crate) fn of(head: &Head) -> Result<Self, Error> {
        if matches!(head.status.as_u16(), 204 | 304) {
            return Ok(Self::ENDED);
        }
        if head.list(header::TRANSFER_ENCODING).any(|name| name.eq_ignore_ascii_case(b"chunked")) {
            return Ok(Self::ChunkSize);
        }
        let parse = |digits| str::from_utf8(digits).ok()?.parse().ok();
        let lengths: Option<Vec<u64>> = head.list(header::CONTENT_LENGTH).map(parse).collect();
        match lengths.as_deref() {
            None | Some([]) => Ok(Self::UntilClose),
            Some([first, rest @ ..]) if rest.iter().all(|other| other == first) => {
                Ok(Self::Length(*first))
            }
            Some(_) => Err(Error::Connection("the response has several Content-Lengths".into())),
        }
    }

    /// The next part of the body, or `None` at its end.
    pub(crate) async fn read(&mut self, reader: &mut Reader) -> Result<Option<Bytes>, Error> {
        let truncated = || Error::Connection("end of file before message length reached".into());
        let invalid = || Error::Connection("the response's chunked encoding is invalid".into());
        loop {
            match self {
                Self::Length(0) => return Ok(None),
                Self::UntilClose => return reader.bytes(u64::MAX).await,
                Self::ChunkData(0) => {
                    if !reader.line().await?.ok_or_else(truncated)?.is_empty() {
                        return Err(invalid());
                    }
                    *self = Self::ChunkSize;
                }
                Self::Length(left) | Self::ChunkData(left) => {
                    let bytes = reader.bytes(*left).await?.ok_or_else(truncated)?;
                    *left -= bytes.len() as u64;
                    return Ok(Some(bytes));
                }
                Self::ChunkSize => {
                    let line = reader.line().await?.ok_or_else(truncated)?;
                    *self = match parse_chunk_size(&line).ok_or_else(invalid)? {
                        // Some servers close the connection without ending the trailers.
                        0 => read_headers(reader).await.map(|_trailers| Self::ENDED)?,
                        size => Self::ChunkData(size),
                    };
                }
            }
        }
    }
}

/// Accepts what Python's `int(text, 16)` does, and ignores chunk extensions.
fn parse_chunk_size(line: &[u8]) -> Option<u64> {
    let text = str::from_utf8(line.split(|&byte| byte == b';').next()?).ok()?.trim();
    let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    u64::from_str_radix(digits, 16).ok()
}
