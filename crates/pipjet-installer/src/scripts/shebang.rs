//! The lines that make a script start under the environment's Python.

use std::{fs::File, io::Read, path::Path};

use crate::sys;

/// The longest `#!` line that every kernel reads whole, and that current ones do.
const PORTABLE_LENGTH: usize = if cfg!(target_os = "macos") { 512 } else { 127 };
const KERNEL_LENGTH: usize = if cfg!(target_os = "macos") { 512 } else { 255 };

/// The openings of scripts, for one interpreter.
#[derive(Debug)]
pub(crate) struct Shebang {
    generated: Vec<u8>,
    rewritten: Vec<u8>,
}

impl Shebang {
    pub(crate) fn new(interpreter: &Path) -> Self {
        let path = sys::path_bytes(interpreter);
        let direct = [b"#!", path, b"\n"].concat();
        let opening = |works: bool| {
            if works && !path.iter().any(u8::is_ascii_whitespace) {
                direct.clone()
            } else {
                through_sh(path)
            }
        };
        Self {
            generated: opening(direct.len() <= PORTABLE_LENGTH && !is_script(interpreter)),
            // The detour displaces a script's docstring and coding line, so it is a last resort.
            rewritten: opening(direct.len() <= KERNEL_LENGTH),
        }
    }

    /// A generated script with this `body`.
    pub(crate) fn launcher(&self, body: &str) -> Vec<u8> {
        [&self.generated, body.as_bytes()].concat()
    }

    /// A wheel's own script with its `#!python` line replaced, or `None` if it has no such line.
    pub(crate) fn rewrite(&self, mut script: impl Read) -> std::io::Result<Option<Vec<u8>>> {
        const PLACEHOLDER: &[u8] = b"#!python";
        let mut bytes = Vec::new();
        script.by_ref().take(PLACEHOLDER.len() as u64).read_to_end(&mut bytes)?;
        if bytes != PLACEHOLDER {
            return Ok(None);
        }
        script.read_to_end(&mut bytes)?;
        let rest = bytes.splitn(2, |byte| *byte == b'\n').nth(1).unwrap_or_default();
        Ok(Some([&self.rewritten, rest].concat()))
    }
}

/// Lines that `sh` runs as a command and Python reads as a string. The quoting suits both.
fn through_sh(interpreter: &[u8]) -> Vec<u8> {
    let mut lines = b"#!/bin/sh\n'''exec' '".to_vec();
    for &byte in interpreter {
        match byte {
            b'\'' => lines.extend(br#"'"'"'"#),
            b'\\' => lines.extend(br#"'"\\"'"#),
            _ => lines.push(byte),
        }
    }
    lines.extend(b"' \"$0\" \"$@\"\n' '''\n");
    lines
}

/// Not every kernel lets a `#!` line name another script.
fn is_script(interpreter: &Path) -> bool {
    let mut start = [0; 2];
    File::open(interpreter).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"#!"
}
