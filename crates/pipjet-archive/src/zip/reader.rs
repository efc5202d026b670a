//! Decompresses members, and checks their local file headers and CRC-32.

use std::{
    io::{self, BufRead, Read},
    ops::Range,
};

use super::{
    ReadAt, ZipError, ZipMember,
    central_directory::{decode_name, u16_at, u32_at},
    inflater::Inflater,
    read_ahead::ReadAhead,
};
use crate::limits::{LZMA_MEMORY, lock_lzma};

const CHUNK_SIZE: u64 = 256 << 10;
pub(super) const LOCAL_HEADER_SIZE: usize = 30;
pub(super) const LOCAL_SIGNATURE: &[u8] = b"PK\x03\x04";
pub(super) const ENCRYPTED_FLAG: u16 = 1;

pub(super) const STORED: u16 = 0;
pub(super) const DEFLATE: u16 = 8;
const BZIP2: u16 = 12;
const LZMA: u16 = 14;

/// Reads one member after another, in constant memory, reusing its buffers.
pub struct MemberReader<'a, S> {
    input: ReadAhead<'a, S>,
    inflater: Inflater,
    chunk: Vec<u8>,
}

/// Distinguishes the sink's errors from errors in reading the member.
enum StreamError {
    Decode(io::Error),
    Sink(io::Error),
}

impl From<io::Error> for StreamError {
    fn from(error: io::Error) -> Self {
        Self::Decode(error)
    }
}

impl<'a, S: ReadAt> MemberReader<'a, S> {
    pub(super) fn new(source: &'a S, limit: u64) -> Self {
        let input = ReadAhead::new(source, limit);
        Self { input, inflater: Inflater::default(), chunk: Vec::new() }
    }

    /// Passes the contents of `member` to `sink`, in as few chunks as the buffer allows. The CRC-32
    /// is checked at the end, so the chunks must not be trusted until this returns `Ok`.
    pub fn stream(
        &mut self,
        member: &ZipMember,
        sink: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> Result<(), ZipError> {
        self.decode(member, sink).map_err(|error| match error {
            StreamError::Decode(error) if !self.input.source_failed() => {
                ZipError::Member { name: member.name.clone(), reason: error.to_string() }
            }
            StreamError::Decode(error) | StreamError::Sink(error) => ZipError::Io(error),
        })
    }

    /// The archive's own bytes in `range`.
    pub(super) fn select(&mut self, range: Range<u64>) -> &mut impl Read {
        self.input.select(range);
        &mut self.input
    }

    fn decode(
        &mut self,
        member: &ZipMember,
        mut sink: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> Result<(), StreamError> {
        self.seek_to_data(member)?;
        let (mut remaining, mut crc) = (member.size, crc32fast::Hasher::new());
        if remaining > 0 {
            let wanted = remaining.min(CHUNK_SIZE) as usize;
            self.chunk.resize(wanted.max(self.chunk.len()), 0);
            let _lzma = (member.method == LZMA).then(lock_lzma);
            let mut decoder = decoder(member, &mut self.input, &mut self.inflater)?;
            while remaining > 0 {
                let output = &mut self.chunk[..remaining.min(CHUNK_SIZE) as usize];
                let length = read_fully(&mut decoder, output)?;
                crc.update(&output[..length]);
                sink(&output[..length]).map_err(StreamError::Sink)?;
                remaining = if length < output.len() { 0 } else { remaining - length as u64 };
            }
        }
        if crc.finalize() != member.crc {
            return Err(invalid_data("its CRC-32 is wrong").into());
        }
        Ok(())
    }

    /// Checks the local file header, and selects the compressed data after it. The sizes and CRC-32
    /// in that header are ignored in favour of the central directory's.
    fn seek_to_data(&mut self, member: &ZipMember) -> io::Result<()> {
        let overlap = || invalid_data("it overlaps what follows it");
        let available = member.byte_range.end - member.byte_range.start;
        self.input.select(member.byte_range());
        if available < LOCAL_HEADER_SIZE as u64 {
            return Err(overlap());
        }
        let mut header = [0; LOCAL_HEADER_SIZE];
        self.input.read_exact(&mut header)?;
        if !header.starts_with(LOCAL_SIGNATURE) {
            return Err(invalid_data("its header has the wrong signature"));
        }
        let (name_length, extra_length) = (u16_at(&header, 26), u16_at(&header, 28));
        let header_length =
            LOCAL_HEADER_SIZE as u64 + u64::from(name_length) + u64::from(extra_length);
        if header_length.saturating_add(member.compressed_size) > available {
            return Err(overlap());
        }
        let mut name = vec![0; name_length.into()];
        self.input.read_exact(&mut name)?;
        if !decode_name(&name, u16_at(&header, 6)).is_ok_and(|name| name == member.name) {
            return Err(invalid_data("its header gives it another name"));
        }
        if member.flags & ENCRYPTED_FLAG != 0 {
            return Err(invalid_data("it is encrypted"));
        }
        let start = member.byte_range.start + header_length;
        self.input.select(start..start + member.compressed_size);
        Ok(())
    }
}

fn decoder<'a>(
    member: &ZipMember,
    mut compressed: impl BufRead + 'a,
    inflater: &'a mut Inflater,
) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match member.method {
        STORED => Box::new(compressed),
        DEFLATE => Box::new(inflater.decode(compressed)),
        BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(compressed)),
        LZMA => {
            let mut header = [0; 9];
            compressed.read_exact(&mut header)?;
            let (properties, dictionary) = (header[4], u32_at(&header, 5));
            LZMA_MEMORY.check(dictionary.into()).map_err(io::Error::other)?;
            let size = member.size;
            Box::new(lzma_rust2::LzmaReader::new_with_props(
                compressed, size, properties, dictionary, None,
            )?)
        }
        method => {
            return Err(invalid_data(&format!("compression method {method} is not supported")));
        }
    })
}

/// Fills `buffer` unless the reader ends first.
fn read_fully(reader: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match reader.read(&mut buffer[filled..])? {
            0 => break,
            amount => filled += amount,
        }
    }
    Ok(filled)
}

fn invalid_data(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason)
}
