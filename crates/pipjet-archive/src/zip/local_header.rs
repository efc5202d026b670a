//! Reads a zip from its start, by its local file headers (APPNOTE 4.3.7).
//!
//! This needs no central directory, so it works on an archive that is still being downloaded. But
//! only the central directory says what an archive contains. So what is read here counts only where
//! [`ZipMember::is_listed_as`] confirms it.

use std::io::{self, Read};

use super::{
    MemberReader, ReadAt, ZipError, ZipMember,
    central_directory::{decode_name, u16_at, u32_at, u64_at, zip64_field},
    reader::{DEFLATE, ENCRYPTED_FLAG, LOCAL_HEADER_SIZE, LOCAL_SIGNATURE, STORED},
};

/// The sizes and the CRC-32 follow the data, and are not in the header.
const DATA_DESCRIPTOR_FLAG: u16 = 1 << 3;

/// Reads the members of a zip in the order in which they are stored.
pub struct SequentialReader<'a, S> {
    reader: MemberReader<'a, S>,
    size: u64,
    /// The offset of the next local file header.
    next: u64,
}

impl<'a, S: ReadAt> SequentialReader<'a, S> {
    /// Starts at the first byte of `source`.
    pub fn new(source: &'a S) -> io::Result<Self> {
        let size = source.size()?;
        Ok(Self { reader: MemberReader::new(source, size), size, next: 0 })
    }

    /// The next member. Returns `None` at the central directory, at a header that cannot be read,
    /// and at a member that has a data descriptor or an unusual compression method.
    pub fn next_member(&mut self) -> Option<ZipMember> {
        let input = self.reader.select(self.next..self.size);
        let mut fixed = [0; LOCAL_HEADER_SIZE];
        input.read_exact(&mut fixed).ok()?;
        let (flags, method) = (u16_at(&fixed, 6), u16_at(&fixed, 8));
        if !fixed.starts_with(LOCAL_SIGNATURE)
            || flags & (ENCRYPTED_FLAG | DATA_DESCRIPTOR_FLAG) != 0
            || ![STORED, DEFLATE].contains(&method)
        {
            return None;
        }
        let name_length = usize::from(u16_at(&fixed, 26));
        let mut variable = vec![0; name_length + usize::from(u16_at(&fixed, 28))];
        input.read_exact(&mut variable).ok()?;
        let (name, extra) = variable.split_at(name_length);

        let mut zip64_values = zip64_field(extra).unwrap_or_default();
        let mut read_size = |at| match u32_at(&fixed, at) {
            u32::MAX => zip64_values.split_off(..8).map(|bytes| u64_at(bytes, 0)),
            value => Some(value.into()),
        };
        let (size, compressed_size) = (read_size(22)?, read_size(18)?);
        let data_start = self.next + (LOCAL_HEADER_SIZE + variable.len()) as u64;
        let end = data_start.checked_add(compressed_size).filter(|end| *end <= self.size)?;
        let member = ZipMember {
            name: decode_name(name, flags).ok()?,
            byte_range: self.next..end,
            compressed_size,
            size,
            crc: u32_at(&fixed, 14),
            method,
            flags,
            mode: 0,
        };
        self.next = end;
        Some(member)
    }

    /// See [`MemberReader::stream`].
    pub fn stream(
        &mut self,
        member: &ZipMember,
        sink: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> Result<(), ZipError> {
        self.reader.stream(member, sink)
    }
}

impl ZipMember {
    /// Whether this member of a [`SequentialReader`] has the same name and contents as the central
    /// directory's `entry`. Only that entry has a mode.
    pub fn is_listed_as(&self, entry: &Self) -> bool {
        let contents = |it: &Self| {
            let is_encrypted = it.flags & ENCRYPTED_FLAG != 0;
            (it.byte_range.start, it.compressed_size, it.size, it.crc, it.method, is_encrypted)
        };
        self.name == entry.name
            && contents(self) == contents(entry)
            && self.byte_range.end <= entry.byte_range.end
    }
}
