//! Unpacks a tar as pip does with Python's `data` filter.

use std::{
    cell::Cell,
    io::{self, BufReader, Read, Write},
    time::{Duration, SystemTime},
};

use pipjet_events::Interrupt;
use pipjet_platform::fs::Permission;
use tar::EntryType;

use super::{Compression, Destination, LeadingDir, SdistInput, names};
use crate::{
    Error, MemberPath,
    limits::{LimitExceeded, MEMBER_COUNT, METADATA_SIZE, UNPACKED_SIZE, lock_lzma},
};

/// 2 January 1980, which a zip timestamp can represent in every time zone. Some build backends fail
/// on an older file.
const MIN_MTIME: Duration = Duration::from_secs(315_619_200);
const MAX_MTIME: Duration = Duration::from_secs(u32::MAX as u64);

const OUTSIDE: &str = "would be extracted outside the destination";
const LINKS_OUTSIDE: &str = "would link to a path outside the destination, or to itself";

type TarEntry<'a, 'b> = tar::Entry<'a, LimitedReader<'b>>;

pub(super) fn unpack(
    input: &SdistInput<'_>,
    compression: Compression,
    destination: &mut Destination,
) -> Result<(), Error> {
    // A first pass finds the leading directory, and rejects a decompression bomb before anything is
    // written.
    let mut leading_dir = LeadingDir::Unknown;
    for_each_member(input, compression, |name, _, _| {
        leading_dir.observe(name);
        Ok(())
    })?;
    let (symlinks, dirs) = Default::default();
    let mut extractor = TarExtractor { input, destination, leading_dir, symlinks, dirs };
    for_each_member(input, compression, |name, mtime, entry| {
        extractor.extract(name, mtime, entry)
    })?;

    // Check the symlinks again, because a later one can change what an earlier one resolves to.
    for (name, path) in &extractor.symlinks {
        extractor.resolve(name, path.as_str(), LINKS_OUTSIDE)?;
    }
    // Directories get their times last, since adding a member changes them.
    for (path, mtime) in &extractor.dirs {
        extractor.destination.set_dir_mtime(path, *mtime);
    }
    Ok(())
}

/// Calls `visit` with the name and modification time of each member, and enforces the limits. The
/// name of a directory ends in a slash.
fn for_each_member(
    input: &SdistInput<'_>,
    compression: Compression,
    mut visit: impl FnMut(&str, SystemTime, &mut TarEntry<'_, '_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let read_error = |error| read_error(input, error);
    let too_large = |limit| input.too_large(limit);
    let compressed = BufReader::with_capacity(64 << 10, fs_err::File::open(input.archive)?);
    let _lzma = matches!(compression, Compression::Xz | Compression::Lzma).then(lock_lzma);
    let decompressed = compression.decode(compressed).map_err(read_error)?;
    let bytes_allowed = Cell::new(METADATA_SIZE.max());
    let limited =
        LimitedReader { decompressed, bytes_allowed: &bytes_allowed, interrupt: input.interrupt };
    let mut archive = tar::Archive::new(limited);

    let (mut size, mut global_mtime) = (0, None);
    for (count, entry) in (1..).zip(archive.entries().map_err(read_error)?) {
        let mut entry = entry.map_err(read_error)?;
        size = entry.size().saturating_add(size);
        UNPACKED_SIZE.check(size).and(MEMBER_COUNT.check(count)).map_err(too_large)?;
        bytes_allowed.set(u64::MAX);
        let mut name = names::decode(&entry.path_bytes());
        let kind = entry.header().entry_type();
        if kind.is_dir() && !name.ends_with('/') {
            name.push('/');
        }
        if kind.is_pax_global_extensions() {
            // Its records are read into memory.
            METADATA_SIZE.check(entry.size()).map_err(too_large)?;
            global_mtime = pax_mtime(&mut entry).or(global_mtime);
        } else {
            let in_header = Duration::from_secs(entry.header().mtime().unwrap_or(0));
            let mtime = pax_mtime(&mut entry).or(global_mtime).unwrap_or(in_header);
            visit(&name, SystemTime::UNIX_EPOCH + mtime.clamp(MIN_MTIME, MAX_MTIME), &mut entry)?;
        }
        io::copy(&mut entry, &mut io::sink()).map_err(read_error)?;
        bytes_allowed.set(METADATA_SIZE.max());
    }
    Ok(())
}

/// The time in a PAX record, which overrides the header's and may have a fraction. Python 3.8
/// writes 0 in the header whenever it writes this record.
fn pax_mtime(entry: &mut TarEntry<'_, '_>) -> Option<Duration> {
    let records = entry.pax_extensions().ok()??.map_while(Result::ok);
    let record = records.filter(|record| record.key_bytes() == b"mtime").last()?;
    let seconds: f64 = record.value().ok()?.parse().ok()?;
    Duration::try_from_secs_f64(seconds.max(0.0)).ok()
}

struct TarExtractor<'a> {
    input: &'a SdistInput<'a>,
    destination: &'a mut Destination,
    leading_dir: LeadingDir,
    /// The member name and the path on disk of each symlink extracted so far.
    symlinks: Vec<(String, MemberPath)>,
    dirs: Vec<(MemberPath, SystemTime)>,
}

impl TarExtractor<'_> {
    fn extract(
        &mut self,
        name: &str,
        mtime: SystemTime,
        entry: &mut TarEntry<'_, '_>,
    ) -> Result<(), Error> {
        let inner = self.leading_dir.strip(name);
        let target = names::decode(&entry.link_name_bytes().unwrap_or_default());
        match entry.header().entry_type() {
            EntryType::Char | EntryType::Block | EntryType::Fifo => {
                Err(self.unsafe_member(name, "is a special file"))
            }
            EntryType::Symlink | EntryType::Link if target.starts_with('/') => {
                Err(self.unsafe_member(name, "is a link to an absolute path"))
            }
            EntryType::Symlink => self.extract_symlink(name, &target),
            EntryType::Link => {
                let path = self.resolve(name, inner, OUTSIDE)?;
                let original =
                    self.resolve(name, self.leading_dir.strip(&target), LINKS_OUTSIDE)?;
                if path != original {
                    self.destination.create_hard_link(&path, &original)?;
                }
                Ok(())
            }
            _ if name.ends_with('/') => {
                let path = self.resolve(name, inner, OUTSIDE)?;
                self.destination.create_dir(&path)?;
                self.dirs.push((path, mtime));
                Ok(())
            }
            _ => self.extract_file(&self.resolve(name, inner, OUTSIDE)?, mtime, entry),
        }
    }

    fn extract_symlink(&mut self, name: &str, target: &str) -> Result<(), Error> {
        let inner = self.leading_dir.strip(name).trim_end_matches('/');
        let (dir, last) = inner.rsplit_once('/').unwrap_or(("", inner));
        let dir = self.resolve(name, dir, OUTSIDE)?;
        let path = MemberPath::new(&format!("./{dir}/{last}"));
        let path = path.filter(|path| path.split() == (dir.as_str(), last));
        let path = path.ok_or_else(|| self.unsafe_member(name, OUTSIDE))?;
        self.resolve(name, &format!("{dir}/{target}"), LINKS_OUTSIDE)?;
        self.destination.create_symlink(&path, target)?;
        self.symlinks.push((name.into(), path));
        Ok(())
    }

    fn extract_file(
        &mut self,
        path: &MemberPath,
        mtime: SystemTime,
        entry: &mut TarEntry<'_, '_>,
    ) -> Result<(), Error> {
        let is_executable = entry.header().mode().is_ok_and(|mode| mode & 0o111 != 0);
        let permission = if is_executable { Permission::Executable } else { Permission::Plain };
        let mut file = self.destination.create_file(path, permission)?;
        let mut buffer = vec![0; entry.size().min(256 << 10) as usize];
        loop {
            match entry.read(&mut buffer).map_err(|error| read_error(self.input, error))? {
                0 => break,
                length => file.write_all(&buffer[..length])?,
            }
        }
        // Builds compare times to decide whether to regenerate files, such as Cython's output.
        // Some FUSE and SMB mounts refuse this, and most builds do not need it.
        let _ = file.file().set_modified(mtime);
        Ok(())
    }

    fn resolve(&self, name: &str, path: &str, problem: &'static str) -> Result<MemberPath, Error> {
        self.destination.resolve(path)?.ok_or_else(|| self.unsafe_member(name, problem))
    }

    fn unsafe_member(&self, name: &str, problem: &'static str) -> Error {
        let location = self.input.location.into();
        Error::UnsafeTarMember { location, member: name.into(), problem }
    }
}

/// The decompressed tar stream. The `tar` crate reads a long name into memory whatever its size, so
/// this limits the header bytes between two members.
struct LimitedReader<'a> {
    decompressed: Box<dyn Read>,
    bytes_allowed: &'a Cell<u64>,
    interrupt: &'a Interrupt,
}

impl Read for LimitedReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.interrupt.check().map_err(io::Error::other)?;
        let length = self.decompressed.read(buffer)?;
        let left = self.bytes_allowed.get().checked_sub(length as u64);
        self.bytes_allowed.set(left.ok_or_else(|| io::Error::other(LimitExceeded(METADATA_SIZE)))?);
        Ok(length)
    }
}

fn read_error(input: &SdistInput<'_>, error: io::Error) -> Error {
    match (input.interrupt.check(), error.downcast::<LimitExceeded>()) {
        (Err(interrupted), _) => interrupted.into(),
        (_, Ok(limit)) => input.too_large(limit),
        (_, Err(error)) => input.invalid(format!("the tar is damaged or cut short: {error}")),
    }
}
