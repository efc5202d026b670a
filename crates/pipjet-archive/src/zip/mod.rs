//! Reads zip files through their central directory, as Python's `zipfile` does.
//!
//! # Why not the `zip` crate
//!
//! It is slower, and it reads irregular archives differently from pip. These are the CPU times of
//! `zip` 9.10 as multiples of this module's, with the same inflater, on one thread of an AMD EPYC
//! (medians of interleaved release-mode runs). The first figure is with a `BufReader`, and the
//! second with a read-ahead buffer that survives seeks.
//!
//! | Input | Read METADATA | Decompress all | Unpack to tmpfs |
//! |---|---|---|---|
//! | 52 real wheels, 25 MB | 1.43, 1.19 | 1.16, 1.11 | 1.13, 1.10 |
//! | 20,000 small members | 2.73, 2.64 | 1.31, 1.01 | 1.14, 1.03 |
//! | Three large members | too short to time | 1.15, 1.14 | 1.25, 1.18 |
//!
//! Of 34 test archives, most of them irregular, `zip` differs from Python 3.11.7's `zipfile` on 13.
//! For example, it silently omits members when the recorded member count is too low, accepts a
//! local file header whose name differs from the central directory's, and decodes a name as UTF-8
//! without the flag. This module differs on three: it rejects overlapping members, and ignores both
//! the "version needed to extract" and the flag for patched data.
//!
//! [`ReadAt`] also lets several threads share one descriptor, and lets a remote wheel be read by
//! range requests.

mod central_directory;
mod inflater;
mod local_header;
mod read_ahead;
mod reader;

use std::{io, ops::Range};

pub use local_header::SequentialReader;
pub use reader::MemberReader;

use crate::limits::{LimitExceeded, METADATA_SIZE};

/// Bytes that can be read at any offset, from several threads at once.
pub trait ReadAt {
    /// How many bytes there are.
    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer` with the bytes at `offset`. A [`ZipFile`] never reads past the end.
    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
}

impl ReadAt for fs_err::File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        pipjet_platform::fs::read_exact_at(self, buffer, offset)
    }
}

impl ReadAt for &[u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.get(offset..));
        io::Read::read_exact(&mut rest.unwrap_or_default(), buffer)
    }
}

/// An open zip file.
#[derive(Debug)]
pub struct ZipFile<S> {
    source: S,
    members: Vec<ZipMember>,
    central_directory_start: u64,
}

impl<S: ReadAt> ZipFile<S> {
    /// Reads the central directory. The only other bytes read are the last KiB, or the last 64 KiB
    /// if there is a long archive comment.
    pub fn new(source: S) -> Result<Self, ZipError> {
        let (members, central_directory_start) = central_directory::read(&source)?;
        Ok(Self { source, members, central_directory_start })
    }

    /// Every member, in the order of the central directory.
    pub fn members(&self) -> &[ZipMember] {
        &self.members
    }

    /// The last member called `name`.
    pub fn find(&self, name: &str) -> Option<&ZipMember> {
        self.members.iter().rfind(|member| member.name == name)
    }

    /// Reads a small member into memory. No bytes outside its [`ZipMember::byte_range`] are read.
    pub fn read(&self, member: &ZipMember) -> Result<Vec<u8>, ZipError> {
        METADATA_SIZE.check(member.size)?;
        let mut contents = Vec::new();
        MemberReader::new(&self.source, member.byte_range.end).stream(member, |chunk| {
            contents.extend_from_slice(chunk);
            Ok(())
        })?;
        Ok(contents)
    }

    /// Creates a reader for one thread. It reads ahead, so it is fastest on members in the order of
    /// their offsets.
    pub fn reader(&self) -> MemberReader<'_, S> {
        MemberReader::new(&self.source, self.central_directory_start)
    }
}

/// One entry of the central directory.
#[derive(Clone, Debug)]
pub struct ZipMember {
    name: String,
    byte_range: Range<u64>,
    compressed_size: u64,
    size: u64,
    crc: u32,
    method: u16,
    flags: u16,
    mode: u16,
}

impl ZipMember {
    /// Its file name, which is untrusted and may be any text. See
    /// [`MemberPath`](crate::MemberPath).
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its declared uncompressed size. Reading never returns more bytes than this.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Its offsets in the archive: from its local file header to the next member or the central
    /// directory.
    pub fn byte_range(&self) -> Range<u64> {
        self.byte_range.clone()
    }

    /// Whether it is a directory entry.
    pub fn is_dir(&self) -> bool {
        self.name.ends_with('/')
    }

    /// Whether its Unix mode is that of a regular file with any execute bit set.
    pub fn is_executable(&self) -> bool {
        self.mode & 0o170_000 == 0o100_000 && self.mode & 0o111 != 0
    }
}

/// Why a zip could not be read.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum ZipError {
    #[error("the file is empty")]
    Empty,
    #[error("the file is an HTML page, not an archive")]
    Html,
    #[error("the file is not a zip archive")]
    NotZip,
    #[error("the file is cut short: its zip directory is missing")]
    Truncated,
    #[error("its zip directory is damaged: {0}")]
    CentralDirectory(&'static str),
    #[error("its member {name:?} cannot be read: {reason}")]
    Member { name: String, reason: String },
    #[error(transparent)]
    Limit(#[from] LimitExceeded),
    /// An error from the [`ReadAt`], or from the callback that received the contents.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl ZipError {
    /// Recognises from its first bytes an empty file or an HTML page, which servers often send
    /// instead of an archive.
    pub(crate) fn detect_non_archive(head: &[u8]) -> Option<Self> {
        let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
        let text = text.to_ascii_lowercase();
        let has = |tag: &&[u8]| text.windows(tag.len()).any(|input| input == *tag);
        let tags: [&[u8]; 4] = [b"<!doctype html", b"<html", b"<head", b"<body"];
        if head.is_empty() {
            Some(Self::Empty)
        } else {
            (text.starts_with(b"<") && tags.iter().any(has)).then_some(Self::Html)
        }
    }
}
