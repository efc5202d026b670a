//! `hash`: the `--hash` option for a local archive.

use std::io::Read;

use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_events::Interrupt;
use pipjet_metadata::{Algorithm, Hasher};
use pipjet_platform::os_text;

const CHUNK_SIZE: usize = 1 << 16;

/// The two lines that pip prints for the file at `path`.
pub fn hash(path: &str, algorithm: Algorithm, interrupt: &Interrupt) -> Result<Vec<String>> {
    let (mut file, mut hasher) =
        (fs_err::File::open(os_text::to_path(path))?, Hasher::new([algorithm]));
    let mut chunk = vec![0; CHUNK_SIZE];
    while let length @ 1.. = file.read(&mut chunk)? {
        interrupt.check().map_err(|_| Diagnostic::interrupted())?;
        hasher.update(&chunk[..length]);
    }
    let wanted = hasher.finish().into_iter().filter(|digest| digest.algorithm() == algorithm);
    Ok([format!("{path}:")].into_iter().chain(wanted.map(|it| format!("--hash={it}"))).collect())
}
