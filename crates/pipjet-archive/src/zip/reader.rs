//! Decompresses members and checks them.

use std::io::{self, BufRead, Read};

use flate2::{Decompress, FlushDecompress, Status};

use super::{
    ReadAt, ZipError, ZipMember,
    directory::{decode_name, u16_at, u32_at},
    window::Window,
};
use crate::limits::LZMA_MEMORY;

const CHUNK_SIZE: u64 = 256 << 10;
const HEADER_SIZE: usize = 30;
const ENCRYPTED_FLAG: u16 = 1;

const STORED: u16 = 0;
const DEFLATE: u16 = 8;
const BZIP2: u16 = 12;
const LZMA: u16 = 14;

/// Reads one member after another, in constant memory, reusing its buffers.
pub struct MemberReader<'a, S> {
    window: Window<'a, S>,
    inflater: Decompress,
    chunk: Vec<u8>,
}

/// Keeps the failures of the receiver apart from those of the member.
enum Failure {
    Reading(io::Error),
    Receiving(io::Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Reading(error)
    }
}

impl<'a, S: ReadAt> MemberReader<'a, S> {
    pub(super) fn new(source: &'a S, limit: u64) -> Self {
        let window = Window::new(source, limit);
        Self { window, inflater: Decompress::new(false), chunk: Vec::new() }
    }

    /// Hands the contents of `member` to `receive`, in as few pieces as the buffer allows. The
    /// checksum is known only at the end, so distrust them until this returns.
    pub fn stream(
        &mut self,
        member: &ZipMember,
        receive: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> Result<(), ZipError> {
        self.decode(member, receive).map_err(|failure| match failure {
            Failure::Reading(error) if !self.window.source_failed() => {
                ZipError::Member { name: member.name.clone(), reason: error.to_string() }
            }
            Failure::Reading(error) | Failure::Receiving(error) => ZipError::Io(error),
        })
    }

    fn decode(
        &mut self,
        member: &ZipMember,
        mut receive: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> Result<(), Failure> {
        self.select_data(member)?;
        let (mut left, mut crc) = (member.size, crc32fast::Hasher::new());
        if left > 0 {
            let wanted = left.min(CHUNK_SIZE) as usize;
            self.chunk.resize(wanted.max(self.chunk.len()), 0);
            let mut decoder = decoder(member, &mut self.window, &mut self.inflater)?;
            while left > 0 {
                let room = &mut self.chunk[..left.min(CHUNK_SIZE) as usize];
                let length = read_fully(&mut decoder, room)?;
                crc.update(&room[..length]);
                receive(&room[..length]).map_err(Failure::Receiving)?;
                left = if length < room.len() { 0 } else { left - length as u64 };
            }
        }
        if crc.finalize() != member.crc {
            return Err(damaged("its CRC-32 is wrong").into());
        }
        Ok(())
    }

    /// Steps over the member's own header, which is trusted only for its length.
    fn select_data(&mut self, member: &ZipMember) -> io::Result<()> {
        let overlap = || damaged("it overlaps what follows it");
        let room = member.byte_range.end - member.byte_range.start;
        self.window.select(member.byte_range());
        if room < HEADER_SIZE as u64 {
            return Err(overlap());
        }
        let mut header = [0; HEADER_SIZE];
        self.window.read_exact(&mut header)?;
        if !header.starts_with(b"PK\x03\x04") {
            return Err(damaged("its header has the wrong signature"));
        }
        let (name_length, extra_length) = (u16_at(&header, 26), u16_at(&header, 28));
        let header_length = HEADER_SIZE as u64 + u64::from(name_length) + u64::from(extra_length);
        if header_length.saturating_add(member.packed_size) > room {
            return Err(overlap());
        }
        let mut name = vec![0; name_length.into()];
        self.window.read_exact(&mut name)?;
        if !decode_name(&name, u16_at(&header, 6)).is_ok_and(|name| name == member.name) {
            return Err(damaged("its header gives it another name"));
        }
        if member.flags & ENCRYPTED_FLAG != 0 {
            return Err(damaged("it is encrypted"));
        }
        let start = member.byte_range.start + header_length;
        self.window.select(start..start + member.packed_size);
        Ok(())
    }
}

fn decoder<'a>(
    member: &ZipMember,
    mut packed: impl BufRead + 'a,
    inflater: &'a mut Decompress,
) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match member.method {
        STORED => Box::new(packed),
        DEFLATE => {
            inflater.reset(false);
            Box::new(Inflate { packed, inflater })
        }
        BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(packed)),
        LZMA => {
            let mut header = [0; 9];
            packed.read_exact(&mut header)?;
            let (properties, dictionary) = (header[4], u32_at(&header, 5));
            LZMA_MEMORY.check(dictionary.into()).map_err(io::Error::other)?;
            let size = member.size;
            Box::new(lzma_rust2::LzmaReader::new_with_props(
                packed, size, properties, dictionary, None,
            )?)
        }
        method => return Err(damaged(&format!("compression method {method} is not supported"))),
    })
}

/// `flate2`'s own readers would set up a new inflater for each member.
struct Inflate<'a, R> {
    packed: R,
    inflater: &'a mut Decompress,
}

impl<R: BufRead> Read for Inflate<'_, R> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        loop {
            let before = (self.inflater.total_in(), self.inflater.total_out());
            let input = self.packed.fill_buf()?;
            let status = self.inflater.decompress(input, output, FlushDecompress::None)?;
            let consumed = (self.inflater.total_in() - before.0) as usize;
            let produced = (self.inflater.total_out() - before.1) as usize;
            self.packed.consume(consumed);
            if produced > 0 || consumed == 0 || status == Status::StreamEnd {
                return Ok(produced);
            }
        }
    }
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

fn damaged(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason)
}
