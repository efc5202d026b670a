//! Unpacks source archives.

mod destination;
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

/// Unpacks the tar or zip at `archive` into the new or empty `dir`. `location` names it in
/// errors, after which `dir` may hold a part of it.
///
/// The format is told from the contents. A top directory that holds everything is left out. Files
/// get the default mode, and execute bits where they had any. A tar's times and inner links are
/// kept.
pub fn unpack_sdist(
    archive: &Path,
    location: &str,
    dir: &Path,
    interrupt: &Interrupt,
) -> Result<(), Error> {
    let unpacking = Unpacking { archive, location, interrupt };
    let mut head = Vec::new();
    fs_err::File::open(archive)?.take(1024).read_to_end(&mut head)?;
    let mut destination = Destination::create(dir)?;
    match Compression::of_tar(&head) {
        Some(compression) => tarball::unpack(&unpacking, compression, &mut destination),
        None => unpack_zip(&unpacking, &mut destination),
    }
}

struct Unpacking<'a> {
    archive: &'a Path,
    location: &'a str,
    interrupt: &'a Interrupt,
}

impl Unpacking<'_> {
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
    /// How the tar that starts with `head` is compressed, if it is a tar.
    fn of_tar(head: &[u8]) -> Option<Self> {
        let is_bare = || tar::Archive::new(head).entries().ok()?.raw(true).next()?.ok().map(drop);
        match head {
            _ if is_bare().is_some() => Some(Self::None),
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x5d, 0, 0, ..] => Some(Self::Lzma),
            _ => None,
        }
    }

    fn decode(self, packed: impl BufRead + 'static) -> io::Result<Box<dyn Read>> {
        let kibibytes = (LZMA_MEMORY.max() >> 10) as u32;
        let plain: Box<dyn Read> = match self {
            Self::None => return Ok(Box::new(packed)),
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, kibibytes)),
            Self::Lzma => Box::new(lzma_rust2::LzmaReader::new_mem_limit(packed, kibibytes, None)?),
        };
        Ok(Box::new(BufReader::with_capacity(64 << 10, plain)))
    }
}

fn unpack_zip(unpacking: &Unpacking<'_>, destination: &mut Destination) -> Result<(), Error> {
    let Unpacking { archive, location, interrupt } = *unpacking;
    let zip = ZipFile::new(fs_err::File::open(archive)?).map_err(|error| match error {
        ZipError::NotZip => unpacking.invalid("the file is neither a tar nor a zip archive"),
        error => Error::in_source(location, error),
    })?;
    let (mut top, mut size) = (TopDir::Unknown, 0);
    for member in zip.members() {
        top.see(member.name());
        size = member.size().saturating_add(size);
    }
    UNPACKED_SIZE.check(size).map_err(|limit| unpacking.too_large(limit))?;

    let mut reader = zip.reader();
    for member in zip.members() {
        interrupt.check()?;
        let path = MemberPath::new(top.strip(member.name())).ok_or_else(|| {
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
        reader.stream(member, write).map_err(|error| Error::in_source(location, error))?;
    }
    Ok(())
}

/// The directory that all names so far lie in.
enum TopDir {
    Unknown,
    Shared(String),
    None,
}

impl TopDir {
    /// Takes one more member into account. The name of a directory must end in a slash.
    fn see(&mut self, name: &str) {
        match (&*self, Self::split(name)) {
            (Self::Unknown, Some((top, _))) => *self = Self::Shared(top.into()),
            (Self::Shared(shared), Some((top, _))) if shared == top => {}
            _ => *self = Self::None,
        }
    }

    fn strip<'a>(&self, name: &'a str) -> &'a str {
        match (self, Self::split(name)) {
            (Self::Shared(shared), Some((top, rest))) if shared == top => rest,
            _ => name,
        }
    }

    /// Archives made on Windows may have a backslash after the top directory.
    fn split(name: &str) -> Option<(&str, &str)> {
        name.trim_start_matches(['/', '\\']).split_once(['/', '\\'])
    }
}
