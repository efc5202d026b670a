//! A source file to compile.

use std::{
    fs::File,
    io::{ErrorKind, Read},
    path::PathBuf,
};

use sha2::{Digest, Sha256};

use crate::Error;

/// One source to compile.
#[derive(Clone, Debug)]
pub struct CompileJob {
    /// Where to read it.
    pub path: PathBuf,
    /// The `co_filename`. Python corrects it on import, so a relative one suits every environment.
    pub name: String,
    /// Its size in bytes.
    pub size: u64,
    /// The modification time for a timestamp pyc, in seconds since 1970.
    pub mtime: i64,
    /// The expected hash of the file. A mismatch is an [`Error::SourceChanged`].
    pub sha256: [u8; 32],
}

/// Reads the job's source file, and verifies its hash.
pub(crate) fn read_source(job: &CompileJob) -> Result<Vec<u8>, Error> {
    // Allow one extra byte, to detect a file that has grown and to reach the end without a `stat`.
    let mut source = Vec::with_capacity(job.size as usize + 1);
    let read =
        File::open(&job.path).and_then(|file| file.take(job.size + 1).read_to_end(&mut source));
    let changed = [ErrorKind::NotFound, ErrorKind::PermissionDenied, ErrorKind::IsADirectory];
    match read {
        Ok(_) if Sha256::digest(&source)[..] == job.sha256 => Ok(source),
        Err(source) if !changed.contains(&source.kind()) => {
            Err(Error::Read { path: job.path.clone(), source })
        }
        _ => Err(Error::SourceChanged { path: job.path.clone() }),
    }
}
