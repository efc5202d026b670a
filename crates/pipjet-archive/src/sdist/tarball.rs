//! Unpacks a tar as pip does with Python's `data` filter.

use std::{
    cell::Cell,
    io::{self, BufReader, Read, Write},
    time::{Duration, SystemTime},
};

use pipjet_events::Interrupt;
use pipjet_platform::fs::Permission;
use tar::EntryType;

use super::{Compression, Destination, TopDir, Unpacking};
use crate::{
    Error, MemberPath,
    limits::{LimitExceeded, MEMBER_COUNT, METADATA_SIZE, UNPACKED_SIZE},
};

/// 2 January 1980, which is within the range of a zip's times in every time zone. Some build
/// backends fail on an older file.
const OLDEST_TIME: u64 = 315_619_200;

const OUTSIDE: &str = "would be extracted outside the destination";
const LINKS_OUTSIDE: &str = "would link to a path outside the destination, or to itself";

type Entry<'a, 'b> = tar::Entry<'a, Metered<'b>>;

pub(super) fn unpack(
    unpacking: &Unpacking<'_>,
    compression: Compression,
    destination: &mut Destination,
) -> Result<(), Error> {
    // A first pass finds the top directory, and refuses a bomb before anything is written.
    let mut top = TopDir::Unknown;
    walk(unpacking, compression, |name, _| {
        top.see(name);
        Ok(())
    })?;
    let mut extraction = Extraction { unpacking, destination, top, symlinks: Vec::new() };
    walk(unpacking, compression, |name, entry| extraction.extract(name, entry))?;

    // A later link can change where an earlier one leads.
    for (name, path) in &extraction.symlinks {
        extraction.resolve(name, path.as_str(), LINKS_OUTSIDE)?;
    }
    Ok(())
}

/// Visits each member within the limits. The name of a directory ends in a slash.
fn walk(
    unpacking: &Unpacking<'_>,
    compression: Compression,
    mut visit: impl FnMut(&str, &mut Entry<'_, '_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let unreadable = |error| unreadable(unpacking, error);
    let too_large = |limit| unpacking.too_large(limit);
    let packed = BufReader::with_capacity(64 << 10, fs_err::File::open(unpacking.archive)?);
    let plain = compression.decode(packed).map_err(unreadable)?;
    let allowance = Cell::new(METADATA_SIZE.max());
    let metered = Metered { plain, allowance: &allowance, interrupt: unpacking.interrupt };
    let mut archive = tar::Archive::new(metered);

    let mut size = 0;
    for (count, entry) in (1..).zip(archive.entries().map_err(unreadable)?) {
        let mut entry = entry.map_err(unreadable)?;
        size = entry.size().saturating_add(size);
        UNPACKED_SIZE.check(size).and(MEMBER_COUNT.check(count)).map_err(too_large)?;
        allowance.set(u64::MAX);
        let mut name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let kind = entry.header().entry_type();
        if kind.is_dir() && !name.ends_with('/') {
            name.push('/');
        }
        if !kind.is_pax_global_extensions() {
            visit(&name, &mut entry)?;
        }
        io::copy(&mut entry, &mut io::sink()).map_err(unreadable)?;
        allowance.set(METADATA_SIZE.max());
    }
    Ok(())
}

struct Extraction<'a> {
    unpacking: &'a Unpacking<'a>,
    destination: &'a mut Destination,
    top: TopDir,
    /// The name in the archive and the path on disk of each link so far.
    symlinks: Vec<(String, MemberPath)>,
}

impl Extraction<'_> {
    fn extract(&mut self, name: &str, entry: &mut Entry<'_, '_>) -> Result<(), Error> {
        let inner = self.top.strip(name);
        let target =
            String::from_utf8_lossy(&entry.link_name_bytes().unwrap_or_default()).into_owned();
        match entry.header().entry_type() {
            EntryType::Char | EntryType::Block | EntryType::Fifo => {
                Err(self.refuse(name, "is a special file"))
            }
            EntryType::Symlink | EntryType::Link if target.starts_with('/') => {
                Err(self.refuse(name, "is a link to an absolute path"))
            }
            EntryType::Symlink => self.extract_symlink(name, &target),
            EntryType::Link => {
                let path = self.resolve(name, inner, OUTSIDE)?;
                let original = self.resolve(name, self.top.strip(&target), LINKS_OUTSIDE)?;
                if path != original {
                    self.destination.create_hard_link(&path, &original)?;
                }
                Ok(())
            }
            _ if name.ends_with('/') => {
                Ok(self.destination.create_dir(&self.resolve(name, inner, OUTSIDE)?)?)
            }
            _ => self.extract_file(&self.resolve(name, inner, OUTSIDE)?, entry),
        }
    }

    fn extract_symlink(&mut self, name: &str, target: &str) -> Result<(), Error> {
        let inner = self.top.strip(name).trim_end_matches('/');
        let (dir, last) = inner.rsplit_once('/').unwrap_or(("", inner));
        let dir = self.resolve(name, dir, OUTSIDE)?;
        let path = MemberPath::new(&format!("./{dir}/{last}"));
        let path = path.filter(|path| path.split() == (dir.as_str(), last));
        let path = path.ok_or_else(|| self.refuse(name, OUTSIDE))?;
        self.resolve(name, &format!("{dir}/{target}"), LINKS_OUTSIDE)?;
        self.destination.create_symlink(&path, target)?;
        self.symlinks.push((name.into(), path));
        Ok(())
    }

    fn extract_file(&mut self, path: &MemberPath, entry: &mut Entry<'_, '_>) -> Result<(), Error> {
        let is_executable = entry.header().mode().is_ok_and(|mode| mode & 0o111 != 0);
        let permission = if is_executable { Permission::Executable } else { Permission::Plain };
        let mut file = self.destination.create_file(path, permission)?;
        let mut buffer = vec![0; entry.size().min(256 << 10) as usize];
        loop {
            match entry.read(&mut buffer).map_err(|error| unreadable(self.unpacking, error))? {
                0 => break,
                length => file.write_all(&buffer[..length])?,
            }
        }
        // Builds compare times to decide whether to regenerate files, such as Cython's output.
        let seconds = entry.header().mtime().unwrap_or(0).clamp(OLDEST_TIME, u32::MAX.into());
        Ok(file.file().set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds))?)
    }

    fn resolve(&self, name: &str, path: &str, problem: &'static str) -> Result<MemberPath, Error> {
        self.destination.resolve(path)?.ok_or_else(|| self.refuse(name, problem))
    }

    fn refuse(&self, name: &str, problem: &'static str) -> Error {
        let location = self.unpacking.location.into();
        Error::UnsafeTarMember { location, member: name.into(), problem }
    }
}

/// The tar's bytes. The `tar` crate reads long names into memory whatever their size, so the
/// bytes between two members are rationed here.
struct Metered<'a> {
    plain: Box<dyn Read>,
    allowance: &'a Cell<u64>,
    interrupt: &'a Interrupt,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.interrupt.check().map_err(io::Error::other)?;
        let length = self.plain.read(buffer)?;
        let left = self.allowance.get().checked_sub(length as u64);
        self.allowance.set(left.ok_or_else(|| io::Error::other(LimitExceeded(METADATA_SIZE)))?);
        Ok(length)
    }
}

fn unreadable(unpacking: &Unpacking<'_>, error: io::Error) -> Error {
    match (unpacking.interrupt.check(), error.downcast::<LimitExceeded>()) {
        (Err(interrupted), _) => interrupted.into(),
        (_, Ok(limit)) => unpacking.too_large(limit),
        (_, Err(error)) => unpacking.invalid(format!("the tar is damaged or cut short: {error}")),
    }
}
