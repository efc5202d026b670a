//! Links and launchers on Unix.

use std::{
    io::{self, Read, Write},
    path::Path,
};

use fs_err::{
    File, OpenOptions,
    os::unix::fs::{OpenOptionsExt, symlink},
};

/// How each launcher opens, and so how it is told from pip's own script.
const HEADER: &[u8] = b"#!/bin/sh\n# Written by `pipjet shim`.\n";

pub(crate) fn link(target: &Path, link: &Path) -> io::Result<()> {
    symlink(target, link)
}

/// Writes a script that runs `python -m pip`. It is no link to pipjet, because an installer that
/// puts pip's script here might write through a link.
pub(crate) fn write_launcher(path: &Path, python: &Path) -> io::Result<()> {
    let pieces = python.as_os_str().as_encoded_bytes().split(|byte| *byte == b'\'');
    let quoted = pieces.collect::<Vec<_>>().join(&b"'\\''"[..]);
    let text = [HEADER, b"exec '", &quoted, b"' -m pip \"$@\"\n"].concat();
    OpenOptions::new().write(true).create_new(true).mode(0o777).open(path)?.write_all(&text)
}

pub(crate) fn is_launcher(path: &Path) -> bool {
    let mut start = [0; HEADER.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == HEADER
}
