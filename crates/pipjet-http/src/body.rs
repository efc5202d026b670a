//! A response body that is kept in a temporary file once it is large.
//!
//! A hundred responses can arrive at once. Making the large ones wait would not bound the memory
//! safely: a paused HTTP/2 stream fills its connection's window, and so stalls the other streams.

use std::{
    fs::File,
    io::{self, Read, Seek, Write},
};

/// The size above which a body is large. Few compressed index pages are.
pub(crate) const LARGE_BYTES: u64 = 4 << 20;

pub(crate) struct Body {
    memory: Vec<u8>,
    /// The bytes that follow those in `memory`.
    overflow: Option<File>,
    length: u64,
}

impl Body {
    pub(crate) fn new(expected_length: u64) -> Self {
        let memory = Vec::with_capacity(expected_length.min(LARGE_BYTES) as usize);
        Self { memory, overflow: None, length: 0 }
    }

    pub(crate) fn len(&self) -> u64 {
        self.length
    }

    pub(crate) fn append(&mut self, chunk: &[u8]) -> io::Result<()> {
        let was_small = self.length <= LARGE_BYTES;
        self.length += chunk.len() as u64;
        if was_small && self.length > LARGE_BYTES {
            // Without a writable temporary directory, the body stays in memory.
            self.overflow = tempfile::tempfile().ok();
        }
        match &mut self.overflow {
            Some(file) => file.write_all(chunk),
            None => self.memory.write_all(chunk),
        }
    }

    pub(crate) fn into_bytes(self) -> io::Result<Vec<u8>> {
        let Self { mut memory, overflow, length } = self;
        if let Some(mut file) = overflow {
            memory.reserve_exact(length as usize - memory.len());
            file.rewind()?;
            file.read_to_end(&mut memory)?;
        }
        Ok(memory)
    }
}
