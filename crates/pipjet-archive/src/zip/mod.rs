//! Zip files, read by their central directory as Python's `zipfile` reads them.
//!
//! This is not the `zip` crate because installing needs what that lacks: the same verdict as pip
//! on odd files, many threads on one descriptor, and less than one system call per member.

mod directory;
mod reader;
mod window;

use std::{io, ops::Range};

pub use reader::MemberReader;

use crate::limits::{LimitExceeded, METADATA_SIZE};

/// Bytes that can be read at any offset, from several threads at once.
pub trait ReadAt {
    /// How many bytes there are.
    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer` with the bytes at `offset`. A [`ZipFile`] never asks for any past the end.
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

/// An open zip.
#[derive(Debug)]
pub struct ZipFile<S> {
    source: S,
    members: Vec<ZipMember>,
    directory_start: u64,
}

impl<S: ReadAt> ZipFile<S> {
    /// Reads the list of members. This touches only the last KiB (64 KiB if there is a long
    /// comment) and the central directory.
    pub fn new(source: S) -> Result<Self, ZipError> {
        let (members, directory_start) = directory::read(&source)?;
        Ok(Self { source, members, directory_start })
    }

    /// Every member, in the order of the central directory.
    pub fn members(&self) -> &[ZipMember] {
        &self.members
    }

    /// The last member called `name`.
    pub fn find(&self, name: &str) -> Option<&ZipMember> {
        self.members.iter().rfind(|member| member.name == name)
    }

    /// The contents of a small member. This touches only its [`ZipMember::byte_range`].
    pub fn read(&self, member: &ZipMember) -> Result<Vec<u8>, ZipError> {
        METADATA_SIZE.check(member.size)?;
        let mut contents = Vec::new();
        MemberReader::new(&self.source, member.byte_range.end).stream(member, |chunk| {
            contents.extend_from_slice(chunk);
            Ok(())
        })?;
        Ok(contents)
    }

    /// A reader for one thread. It reads ahead, so give it members in the order of their spans.
    pub fn reader(&self) -> MemberReader<'_, S> {
        MemberReader::new(&self.source, self.directory_start)
    }
}

/// One entry of the central directory.
#[derive(Clone, Debug)]
pub struct ZipMember {
    name: String,
    byte_range: Range<u64>,
    packed_size: u64,
    size: u64,
    crc: u32,
    method: u16,
    flags: u16,
    mode: u16,
}

impl ZipMember {
    /// Its name, which may be any text at all. See [`MemberPath`](crate::MemberPath).
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The unpacked size that it declares. Reading never gives more.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Where it lies in the archive: from its header to whatever comes next.
    pub fn byte_range(&self) -> Range<u64> {
        self.byte_range.clone()
    }

    /// Whether it stands for a directory.
    pub fn is_dir(&self) -> bool {
        self.name.ends_with('/')
    }

    /// Whether it is marked as a regular file that anyone may execute.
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
    /// The [`ReadAt`] failed, or whatever the contents were given to.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl ZipError {
    /// Recognises what servers send in place of an archive, from its first bytes.
    pub(crate) fn of_impostor(head: &[u8]) -> Option<Self> {
        let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
        let text = text.to_ascii_lowercase();
        let has = |tag: &&[u8]| text.windows(tag.len()).any(|window| window == *tag);
        let tags: [&[u8]; 4] = [b"<!doctype html", b"<html", b"<head", b"<body"];
        if head.is_empty() {
            Some(Self::Empty)
        } else {
            (text.starts_with(b"<") && tags.iter().any(has)).then_some(Self::Html)
        }
    }
}
