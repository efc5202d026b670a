//! Tells a file whose contents were lost from one that its user has changed.
//!
//! A lost file keeps the modification time that it was installed with, and lacks whole blocks: it
//! is empty, ends at a block boundary, or has a block of zeros. A missing file is not lost, because
//! its name reached the disk before the `.dist-info` did.

use std::{
    collections::HashSet,
    convert::Infallible,
    fs::{self, File},
    path::{Path, PathBuf},
    sync::OnceLock,
    time::SystemTime,
};

use pipjet_platform::{fs::has_hole, parallel, path::join_normalized};
use pipjet_record::RecordRow;
use sha2::{Digest, Sha256};

use crate::UnsyncedMark;

/// The smallest block of any file system.
const BLOCK: usize = 512;

/// A package with a file whose contents were lost.
#[derive(Debug)]
pub struct TornPackage {
    /// Its `.dist-info`.
    pub dist_info: PathBuf,
    /// Whether its RECORD was lost too, so that it no longer lists the package's files.
    pub lost_record: bool,
}

/// Which files of the right size are read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    /// Those in a `.dist-info`, and those in which the file system reports a hole.
    Suspect,
    All,
}

/// The torn packages among `dist_infos`, which are all those in the marked directory. Only what
/// `installer` installed is checked, since another tool's RECORD may have wrong sizes.
pub fn find_torn_packages(
    mark: &UnsyncedMark,
    dist_infos: &[PathBuf],
    installer: &[u8],
) -> Vec<TornPackage> {
    let recent = dist_infos.iter().filter(|dir| {
        dir.extension().is_some_and(|it| it == "dist-info")
            && modified(dir).is_some_and(|it| mark.covers(it))
    });
    let candidates: Vec<_> = recent.filter(|dir| is_installed_by(installer, dir)).collect();
    let check = Check { mark, dist_infos, recorded: OnceLock::new() };
    let find = |depth| {
        let Ok(torn) =
            parallel::try_map(&candidates, |dir| Ok::<_, Infallible>(check.package(dir, depth)));
        Vec::from_iter(torn.into_iter().flatten())
    };
    // Most restarts are clean. Reading every file is worth its time only after one that was not.
    if find(Depth::Suspect).is_empty() { Vec::new() } else { find(Depth::All) }
}

/// `INSTALLER` may be lost itself. It is missing, along with `METADATA`, only if the removal of a
/// torn package was interrupted.
fn is_installed_by(installer: &[u8], dist_info: &Path) -> bool {
    match fs::read(dist_info.join("INSTALLER")) {
        Ok(text) => text.starts_with(installer) || is_zeros(&text),
        Err(_) => !dist_info.join("METADATA").exists(),
    }
}

struct Check<'a> {
    mark: &'a UnsyncedMark,
    dist_infos: &'a [PathBuf],
    /// The path and hash of every row of every RECORD.
    recorded: OnceLock<HashSet<(PathBuf, [u8; 32])>>,
}

impl Check<'_> {
    fn package(&self, dist_info: &Path, depth: Depth) -> Option<TornPackage> {
        let torn = |lost_record| TornPackage { dist_info: dist_info.to_owned(), lost_record };
        let record_path = dist_info.join("RECORD");
        let has_metadata = dist_info.join("METADATA").exists();
        let Some((record, installed)) = fs::read(&record_path).ok().zip(modified(&record_path))
        else {
            return (!has_metadata).then(|| torn(false));
        };
        if is_lost_record(&record) {
            return (!self.mark.precedes(installed)).then(|| torn(true));
        }
        let library = dist_info.parent()?;
        let has_lost_file = pipjet_record::rows(&String::from_utf8_lossy(&record)).any(|row| {
            let path = join_normalized(library, Path::new(&*row.path));
            let depth = if path.starts_with(dist_info) { Depth::All } else { depth };
            self.is_lost(&path, &row, installed, depth).unwrap_or(false)
        });
        (has_lost_file || !has_metadata).then(|| torn(false))
    }

    fn is_lost(
        &self,
        path: &Path,
        row: &RecordRow<'_>,
        installed: SystemTime,
        depth: Depth,
    ) -> Option<bool> {
        let found = path.symlink_metadata().ok().filter(fs::Metadata::is_file)?;
        let size = found.len();
        if found.modified().ok()? > installed || row.size == Some(0) {
            return Some(false);
        }
        // Bytecode is recorded without a size or a hash, but is never empty.
        let is_short = size < row.size.unwrap_or(1) && size.is_multiple_of(BLOCK as u64);
        if !is_short && depth == Depth::Suspect && !has_hole(&File::open(path).ok()?, size) {
            return Some(false);
        }
        let bytes = fs::read(path).ok()?;
        Some(match row.sha256() {
            // Where two packages ship one path, the file may be the other's.
            Some(_) => {
                (is_short || bytes.chunks(BLOCK).any(is_zeros))
                    && !self.is_recorded(path, Sha256::digest(&bytes).into())
            }
            None => is_short || bytes.chunks(8 * BLOCK).next().is_some_and(is_zeros),
        })
    }

    fn is_recorded(&self, path: &Path, sha256: [u8; 32]) -> bool {
        let recorded = self.recorded.get_or_init(|| {
            let mut recorded = HashSet::new();
            for dist_info in self.dist_infos {
                let library = dist_info.parent().unwrap_or(dist_info);
                let record = fs::read(dist_info.join("RECORD")).unwrap_or_default();
                for row in pipjet_record::rows(&String::from_utf8_lossy(&record)) {
                    let path = join_normalized(library, Path::new(&*row.path));
                    recorded.extend(row.sha256().map(|sha256| (path, sha256)));
                }
            }
            recorded
        });
        recorded.contains(&(path.to_owned(), sha256))
    }
}

pub(crate) fn is_lost_record(record: &[u8]) -> bool {
    record.contains(&0) || (record.len().is_multiple_of(BLOCK) && !record.ends_with(b"\n"))
}

fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == 0)
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.symlink_metadata().and_then(|found| found.modified()).ok()
}
