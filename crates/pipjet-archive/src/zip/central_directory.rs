//! Finds and parses the central directory (APPNOTE 4.3.12 to 4.3.16).

use super::{ReadAt, ZipError, ZipMember};
use crate::limits::{CENTRAL_DIRECTORY_SIZE, MEMBER_COUNT};

const EOCD_SIZE: usize = 22;
const ZIP64_LOCATOR_SIZE: usize = 20;
const ZIP64_EOCD_SIZE: usize = 56;
const CENTRAL_HEADER_SIZE: usize = 46;
/// How many trailing bytes to search for the end of central directory (EOCD) record: first enough
/// for the usual case, then for the longest archive comment.
const TAIL_SIZES: [u64; 2] = [1024, (EOCD_SIZE + u16::MAX as usize) as u64];
const UTF8_FLAG: u16 = 1 << 11;
const ZIP64_EXTRA_FIELD_ID: u16 = 1;

/// The upper half of code page 437, in which names are written unless they are flagged as UTF-8.
const CP437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
                     └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";

/// Returns the members, and the offset at which the central directory starts.
pub(super) fn read(source: &impl ReadAt) -> Result<(Vec<ZipMember>, u64), ZipError> {
    let end = EndOfCentralDirectory::find(source)?;
    CENTRAL_DIRECTORY_SIZE.check(end.directory_size)?;
    let start = end.position.checked_sub(end.directory_size);
    let start = start.ok_or(ZipError::CentralDirectory("it is larger than the file"))?;
    let directory = read_at(source, start, end.directory_size)?;

    // Recorded offsets do not include any data that was prepended to the archive, such as a shebang
    // line.
    let prefix_length = start.wrapping_sub(end.directory_offset);
    let (mut rest, mut members) = (&directory[..], Vec::new());
    while !rest.is_empty() {
        let mut member = parse_central_header(&mut rest)?;
        member.byte_range.start = member.byte_range.start.wrapping_add(prefix_length);
        members.push(member);
        MEMBER_COUNT.check(members.len() as u64)?;
    }
    set_range_ends(&mut members, start);
    Ok((members, start))
}

/// The fields of the EOCD record, or of the ZIP64 EOCD record if there is one.
struct EndOfCentralDirectory {
    position: u64,
    directory_size: u64,
    directory_offset: u64,
}

impl EndOfCentralDirectory {
    fn find(source: &impl ReadAt) -> Result<Self, ZipError> {
        let size = source.size()?;
        for length in TAIL_SIZES.map(|length| length.min(size)) {
            let tail = read_at(source, size - length, length)?;
            let is_eocd = |record: &[u8]| record.starts_with(b"PK\x05\x06");
            if let Some(at) = tail.windows(EOCD_SIZE).rposition(is_eocd) {
                let end = Self {
                    position: size - length + at as u64,
                    directory_size: u32_at(&tail, at + 12).into(),
                    directory_offset: u32_at(&tail, at + 16).into(),
                };
                return Ok(Self::zip64_before(source, end.position)?.unwrap_or(end));
            }
        }
        let head = read_at(source, 0, size.min(1024))?;
        let fallback = if head.starts_with(b"PK") { ZipError::Truncated } else { ZipError::NotZip };
        Err(ZipError::detect_non_archive(&head).unwrap_or(fallback))
    }

    fn zip64_before(source: &impl ReadAt, end: u64) -> Result<Option<Self>, ZipError> {
        let length = (ZIP64_EOCD_SIZE + ZIP64_LOCATOR_SIZE) as u64;
        let Some(position) = end.checked_sub(length) else { return Ok(None) };
        let records = read_at(source, position, length)?;
        let (record, locator) = records.split_at(ZIP64_EOCD_SIZE);
        if !locator.starts_with(b"PK\x06\x07") {
            Ok(None)
        } else if u32_at(locator, 4) != 0 || u32_at(locator, 16) > 1 {
            Err(ZipError::CentralDirectory("it spans several disks"))
        } else if !record.starts_with(b"PK\x06\x06") {
            Err(ZipError::CentralDirectory("its ZIP64 end record is missing"))
        } else {
            let (directory_size, directory_offset) = (u64_at(record, 40), u64_at(record, 48));
            Ok(Some(Self { position, directory_size, directory_offset }))
        }
    }
}

fn parse_central_header(rest: &mut &[u8]) -> Result<ZipMember, ZipError> {
    let mut take =
        |length| rest.split_off(..length).ok_or(ZipError::CentralDirectory("it is cut short"));
    let fixed = take(CENTRAL_HEADER_SIZE)?;
    if !fixed.starts_with(b"PK\x01\x02") {
        return Err(ZipError::CentralDirectory("an entry has the wrong signature"));
    }
    let name = take(u16_at(fixed, 28).into())?;
    let extra = take(u16_at(fixed, 30).into())?;
    let _comment = take(u16_at(fixed, 32).into())?;

    let mut zip64_values = zip64_field(extra)?;
    let mut read_size_or_offset = |at| match u32_at(fixed, at) {
        u32::MAX => zip64_values.split_off(..8).map(|bytes| u64_at(bytes, 0)),
        value => Some(value.into()),
    };
    let (Some(size), Some(compressed_size), Some(start)) =
        (read_size_or_offset(24), read_size_or_offset(20), read_size_or_offset(42))
    else {
        return Err(ZipError::CentralDirectory("an entry lacks its ZIP64 field"));
    };
    let flags = u16_at(fixed, 8);
    Ok(ZipMember {
        name: decode_name(name, flags)?,
        byte_range: start..start,
        compressed_size,
        size,
        crc: u32_at(fixed, 16),
        method: u16_at(fixed, 10),
        flags,
        mode: u16_at(fixed, 40),
    })
}

/// The data of the ZIP64 extended information field in `extra`, or an empty slice.
pub(super) fn zip64_field(mut extra: &[u8]) -> Result<&[u8], ZipError> {
    while let Some(header) = extra.split_off(..4) {
        let field = extra.split_off(..u16_at(header, 2).into());
        let field = field.ok_or(ZipError::CentralDirectory("an extra field is cut short"))?;
        if u16_at(header, 0) == ZIP64_EXTRA_FIELD_ID {
            return Ok(field);
        }
    }
    Ok(&[])
}

/// Decodes a file name as Python does, which includes truncating it at a NUL.
pub(super) fn decode_name(bytes: &[u8], flags: u16) -> Result<String, ZipError> {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    if flags & UTF8_FLAG != 0 || bytes.is_ascii() {
        return String::from_utf8(bytes.into()).map_err(|_| {
            ZipError::CentralDirectory("a name is not the UTF-8 that it claims to be")
        });
    }
    let upper = |byte: u8| CP437.chars().nth(byte.checked_sub(128)?.into());
    Ok(bytes.iter().map(|&byte| upper(byte).unwrap_or(byte.into())).collect())
}

/// Ends each member's byte range where the next member starts. Overlapping members, as in a zip
/// bomb, get a range that is too short for their data, and fail when they are read.
fn set_range_ends(members: &mut [ZipMember], central_directory_start: u64) {
    let mut ranges: Vec<_> = members.iter_mut().map(|member| &mut member.byte_range).collect();
    ranges.sort_by_key(|byte_range| byte_range.start);
    let mut next = central_directory_start;
    for byte_range in ranges.into_iter().rev() {
        *byte_range = byte_range.start.min(next)..next;
        next = byte_range.start;
    }
}

/// Allocates `length` bytes, so callers must bound it by a constant or a limit.
fn read_at(source: &impl ReadAt, offset: u64, length: u64) -> Result<Vec<u8>, ZipError> {
    let mut bytes = vec![0; length as usize];
    source.fill_at(&mut bytes, offset)?;
    Ok(bytes)
}

pub(super) fn u16_at(bytes: &[u8], at: usize) -> u16 {
    u16::from_le_bytes(std::array::from_fn(|index| bytes[at + index]))
}

pub(super) fn u32_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|index| bytes[at + index]))
}

pub(super) fn u64_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| bytes[at + index]))
}
