//! The SHA-256 checksum at the end of a bundle. It also covers the bytes that the archives' hashes
//! do not: the zip headers and the lock file.

use std::io::{self, Read, Seek, SeekFrom, Write};

use fs_err::File;
use pipjet_events::Interrupt;
use pipjet_metadata::{Digest, Hasher};

use crate::Error;

const HEX_LENGTH: u16 = 64;

/// The zip comment, with zeros where [`fill_in`] writes the checksum.
pub(crate) fn placeholder_comment() -> String {
    format!("sha256:{}", "0".repeat(HEX_LENGTH.into()))
}

pub(crate) fn fill_in(file: &mut File, interrupt: &Interrupt) -> Result<(), Error> {
    let digest = hash_before_checksum(file, interrupt)?;
    Ok(file.write_all(digest.hex().as_bytes())?)
}

pub(crate) fn verify(file: &mut File, interrupt: &Interrupt) -> Result<bool, Error> {
    let (digest, mut digits) = (hash_before_checksum(file, interrupt)?, Vec::new());
    file.read_to_end(&mut digits)?;
    Ok(digits == digest.hex().as_bytes())
}

fn hash_before_checksum(file: &mut File, interrupt: &Interrupt) -> Result<Digest, Error> {
    let length = file.seek(SeekFrom::End(0))?.saturating_sub(HEX_LENGTH.into());
    file.rewind()?;
    copy_hashed(file.take(length), io::sink(), interrupt)
}

/// Copies all of `from` to `to`, and returns its SHA-256.
pub(crate) fn copy_hashed(
    mut from: impl Read,
    mut to: impl Write,
    interrupt: &Interrupt,
) -> Result<Digest, Error> {
    let (mut hasher, mut buffer) = (Hasher::new([]), vec![0; 1 << 17]);
    loop {
        interrupt.check()?;
        let length = from.read(&mut buffer)?;
        if length == 0 {
            return Ok(hasher.finish().swap_remove(0));
        }
        hasher.update(&buffer[..length]);
        to.write_all(&buffer[..length])?;
    }
}
