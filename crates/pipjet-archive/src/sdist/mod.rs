//! Unpacks source distributions.

mod destination;
mod names;
mod tarball;

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    path::Path,
};

use pipjet_events::Interrupt;
use pipjet_platform::fs::Permission;

use self::destination::Destination;
use crate::{
    Error, MemberPath, ZipError, ZipFile,
    limits::{LZMA_MEMORY, LimitExceeded, UNPACKED_SIZE},
};

/// Unpacks the tar or zip at `archive` into the new or empty `dir`. `location` names the archive in
/// errors. After an error, `dir` may be partly filled.
///
/// The format is detected from the contents. A leading directory that all members share is
/// stripped. Files get the default mode, plus execute bits if they had any. A tar's modification
/// times, and its links that stay inside `dir`, are preserved.
pub fn unpack_sdist(
    archive: &Path,
    location: &str,
    dir: &Path,
    interrupt: &Interrupt,
) -> Result<(), Error> {
    let input = SdistInput { archive, location, interrupt };
    let mut head = Vec::new();
    fs_err::File::open(archive)?.take(1024).read_to_end(&mut head)?;
    let mut destination = Destination::create(dir)?;
    match Compression::detect_tar(&head) {
        Some(compression) => tarball::unpack(&input, compression, &mut destination),
        None => unpack_zip(&input, &mut destination),
    }
}

struct SdistInput<'a> {
    archive: &'a Path,
    location: &'a str,
    interrupt: &'a Interrupt,
}

impl SdistInput<'_> {
    fn invalid(&self, reason: impl Into<String>) -> Error {
        Error::InvalidSdist { location: self.location.into(), reason: reason.into() }
    }

    fn too_large(&self, source: LimitExceeded) -> Error {
        Error::TooLarge { location: self.location.into(), source }
    }
}

#[derive(Clone, Copy)]
enum Compression {
    None,
    Gzip,
    Bzip2,
    Xz,
    Lzma,
}

impl Compression {
    /// Detects the compression from the first bytes of a file. Returns `None` if the file is not a
    /// tar.
    fn detect_tar(head: &[u8]) -> Option<Self> {
        let parse_as_tar =
            || tar::Archive::new(head).entries().ok()?.raw(true).next()?.ok().map(drop);
        match head {
            _ if parse_as_tar().is_some() => Some(Self::None),
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x5d, 0, 0, ..] => Some(Self::Lzma),
            _ => None,
        }
    }

    fn decode(self, compressed: impl BufRead + 'static) -> io::Result<Box<dyn Read>> {
        let kibibytes = (LZMA_MEMORY.max() >> 10) as u32;
        let decompressed: Box<dyn Read> = match self {
            Self::None => return Ok(Box::new(compressed)),
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(compressed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(compressed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(compressed, true, kibibytes)),
            Self::Lzma => {
                Box::new(lzma_rust2::LzmaReader::new_mem_limit(compressed, kibibytes, None)?)
            }
        };
        Ok(Box::new(BufReader::with_capacity(64 << 10, decompressed)))
    }
}

fn unpack_zip(input: &SdistInput<'_>, destination: &mut Destination) -> Result<(), Error> {
    let SdistInput { archive, location, interrupt } = *input;
    let zip = ZipFile::new(fs_err::File::open(archive)?).map_err(|error| match error {
        ZipError::NotZip => input.invalid("the file is neither a tar nor a zip archive"),
        error => Error::from_sdist_zip(location, error),
    })?;
    let (mut leading_dir, mut size) = (LeadingDir::Unknown, 0);
    for member in zip.members() {
        leading_dir.observe(member.name());
        size = member.size().saturating_add(size);
    }
    UNPACKED_SIZE.check(size).map_err(|limit| input.too_large(limit))?;

    let mut reader = zip.reader();
    for member in zip.members() {
        interrupt.check()?;
        let path = MemberPath::new(leading_dir.strip(member.name())).ok_or_else(|| {
            Error::ZipPathTraversal { location: location.into(), member: member.name().into() }
        })?;
        if member.name().ends_with(['/', '\\']) {
            destination.create_dir(&path)?;
            continue;
        }
        let permission =
            if member.is_executable() { Permission::Executable } else { Permission::Plain };
        let mut file = destination.create_file(&path, permission)?;
        let write = |chunk: &[u8]| {
            interrupt.check().map_err(io::Error::other)?;
            file.write_all(chunk)
        };
        reader.stream(member, write).map_err(|error| Error::from_sdist_zip(location, error))?;
    }
    Ok(())
}

/// The leading directory that all member names seen so far have in common.
enum LeadingDir {
    Unknown,
    Common(String),
    None,
}

impl LeadingDir {
    /// Updates the state with one more member name. The name of a directory must end in a slash.
    fn observe(&mut self, name: &str) {
        match (&*self, Self::split(name)) {
            (Self::Unknown, Some((leading_dir, _))) => *self = Self::Common(leading_dir.into()),
            (Self::Common(shared), Some((leading_dir, _))) if shared == leading_dir => {}
            _ => *self = Self::None,
        }
    }

    fn strip<'a>(&self, name: &'a str) -> &'a str {
        match (self, Self::split(name)) {
            (Self::Common(shared), Some((leading_dir, rest))) if shared == leading_dir => rest,
            _ => name,
        }
    }

    /// Archives made on Windows may have a backslash after the leading directory.
    fn split(name: &str) -> Option<(&str, &str)> {
        name.trim_start_matches(['/', '\\']).split_once(['/', '\\'])
    }
}
