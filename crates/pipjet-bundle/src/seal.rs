//! The hash that ends a bundle, and covers what the hashes of its archives do not.

use std::io::{self, Read, Seek, SeekFrom, Write};

use fs_err::File;
use pipjet_events::Interrupt;
use pipjet_metadata::{Digest, Hasher};

use crate::Error;

const DIGITS: u16 = 64;

/// The zip comment that [`apply`] fills in.
pub(crate) fn blank() -> String {
    format!("sha256:{}", "0".repeat(DIGITS.into()))
}

pub(crate) fn apply(file: &mut File, interrupt: &Interrupt) -> Result<(), Error> {
    let digest = hash_up_to_digits(file, interrupt)?;
    Ok(file.write_all(digest.hex().as_bytes())?)
}

pub(crate) fn is_intact(file: &mut File, interrupt: &Interrupt) -> Result<bool, Error> {
    let (digest, mut digits) = (hash_up_to_digits(file, interrupt)?, Vec::new());
    file.read_to_end(&mut digits)?;
    Ok(digits == digest.hex().as_bytes())
}

fn hash_up_to_digits(file: &mut File, interrupt: &Interrupt) -> Result<Digest, Error> {
    let length = file.seek(SeekFrom::End(0))?.saturating_sub(DIGITS.into());
    file.rewind()?;
    copy_hashed(file.take(length), io::sink(), interrupt)
}

/// Copies all of `from`, and gives its SHA-256.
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
