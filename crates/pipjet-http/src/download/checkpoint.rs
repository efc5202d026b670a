//! The checksum of a partial file, which shows whether it was damaged between two runs.
//!
//! It is saved as the download goes, since a killed run cannot save it at its end. The file holds
//! the number of bytes that it covers and their CRC-32, both little-endian.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, Write},
    path::Path,
};

/// The length and checksum of the first bytes of a partial file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Checkpoint {
    pub(super) length: u64,
    crc: u32,
}

impl Checkpoint {
    pub(super) fn read(path: &Path) -> Option<Self> {
        let bytes = fs::read(path).ok()?;
        let (length, crc) = bytes.split_first_chunk()?;
        Some(Self {
            length: u64::from_le_bytes(*length),
            crc: u32::from_le_bytes(crc.try_into().ok()?),
        })
    }

    /// Whether `file` starts with the bytes that this was computed from.
    pub(super) fn matches(self, file: impl Read) -> bool {
        let (mut file, mut buffer) = (file.take(self.length), vec![0; 128 << 10]);
        let mut crc = crc32fast::Hasher::new();
        while let Ok(length @ 1..) = file.read(&mut buffer) {
            crc.update(&buffer[..length]);
        }
        file.limit() == 0 && crc.finalize() == self.crc
    }
}

/// Computes a [`Checkpoint`] of the bytes that it is given, and saves it on request.
pub(super) struct CheckpointWriter {
    file: File,
    length: u64,
    crc: crc32fast::Hasher,
}

impl CheckpointWriter {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = fs_err::OpenOptions::new().write(true).create(true).open(path)?.into_file();
        Ok(Self { file, length: 0, crc: crc32fast::Hasher::new() })
    }

    pub(super) fn update(&mut self, bytes: &[u8]) {
        self.crc.update(bytes);
        self.length += bytes.len() as u64;
    }

    pub(super) fn reset(&mut self) {
        self.crc.reset();
        self.length = 0;
    }

    pub(super) fn current(&self) -> Checkpoint {
        Checkpoint { length: self.length, crc: self.crc.clone().finalize() }
    }

    /// Call it once the bytes so far are in the partial file.
    pub(super) fn save(&mut self) -> io::Result<()> {
        let Checkpoint { length, crc } = self.current();
        self.file.rewind()?;
        self.file.write_all(&[&length.to_le_bytes()[..], &crc.to_le_bytes()].concat())
    }
}
