//! Keeps bytecode valid where sources cannot be installed with the mtime that they have in the
//! store.

use std::{
    fs, io,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use pipjet_platform::fs::FileStamp;
use pipjet_store::StoredFile;
use sha2::{Digest, Sha256};

use super::StagingJob;
use crate::{Error, layout::WheelLayout, lock::LockedState};

/// Whether the file system of `dir` keeps an mtime that is set. Some FUSE and SMB mounts do not.
pub(super) fn can_set_mtimes(dir: &Path) -> bool {
    let path = dir.join("mtime-probe");
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    let set = fs::File::create(&path).and_then(|file| file.set_modified(time));
    let found = set.and_then(|()| path.metadata()?.modified());
    let _ = fs::remove_file(path);
    found.is_ok_and(|found| found == time)
}

/// The mtime to give to the wheel's files.
///
/// That is the stored one, unless a different file with the same size and mtime is about to be
/// replaced, so that Python would go on running its bytecode. One store gives each wheel its own
/// mtime, but the installed version may have come from another.
pub(super) fn choose_mtime(layout: &WheelLayout<'_>) -> i64 {
    let tree = layout.addition.wheel.files();
    let mut sources = tree.dirs().flat_map(|dir| {
        let sources = dir.files().filter(|file| file.name().ends_with(".py"));
        sources.map(move |file| (file, layout.library.join(dir.path()).join(file.name())))
    });
    let has_mtime = |path: &Path| {
        FileStamp::of(path).ok().filter(|stamp| stamp.modified.seconds == tree.mtime())
    };
    let collides = |(file, path): &(StoredFile<'_>, PathBuf)| {
        let hash = |bytes| pipjet_record::encode_sha256(&Sha256::digest(bytes).into());
        has_mtime(path).is_some_and(|stamp| stamp.is_file() && stamp.size == file.size())
            && fs::read(path).is_ok_and(|bytes: Vec<u8>| hash(bytes) != file.sha256())
    };
    // All the files of a wheel have one mtime, so the first usually settles it.
    let first = sources.next().filter(|(_, path)| has_mtime(path).is_some());
    match first.and_then(|first| [first].into_iter().chain(sources).find(collides)) {
        // Stored mtimes are even. The offset varies, in case a third version has this mtime too.
        Some((file, _)) => tree.mtime() - 1 - 2 * i64::from(Sha256::digest(file.sha256())[0]),
        None => tree.mtime(),
    }
}

/// Writes the mtime that each staged source has got into its pyc, which must be a copy.
pub(super) fn update_bytecode(job: &StagingJob<'_>, locked: &LockedState) -> Result<(), Error> {
    for dir in job.layout.addition.bytecode.iter().flat_map(|tree| tree.dirs()) {
        let pycache = job.root.join(dir.path());
        for file in dir.files() {
            locked.interrupt.check()?;
            let Some(name) = pipjet_bytecode::source_name(file.name()) else { continue };
            let Ok(source) = FileStamp::of(&pycache.with_file_name(name)) else { continue };
            let path = pycache.join(file.name());
            let update = || -> io::Result<()> {
                let mut pyc = fs::File::options().read(true).write(true).open(&path)?;
                pipjet_bytecode::set_source_mtime(&mut pyc, source.modified.seconds)
            };
            locked.disk.mutate(update).map_err(Error::io("write", &path))?;
        }
    }
    Ok(())
}
