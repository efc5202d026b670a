//! Finds what a commit renamed into a directory, once the list of it has been lost.
//!
//! A rename advances a file's change time and leaves its modification time. What a commit installed
//! was therefore modified before the commit and changed during it, unlike anything that another
//! program wrote meanwhile.

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use pipjet_platform::fs::{FileStamp, FileTime};

use crate::torn::is_lost_record;

/// Far longer than one step of a commit takes.
const MARGIN: Duration = Duration::from_secs(1);

/// The time in which a commit made its renames.
#[derive(Clone, Copy, Debug)]
pub struct RenamePeriod {
    start: SystemTime,
    end: SystemTime,
}

impl RenamePeriod {
    /// The period of the commit that wrote `journal`, to which it appended before each rename.
    pub fn of_journal(journal: &Path) -> Option<Self> {
        let times = Times::of(journal).filter(Times::has_only_been_written)?;
        Some(Self { start: times.created?, end: times.modified + MARGIN })
    }

    /// Like [`Self::of_journal`], for a journal that has been renamed. The period must be used only
    /// for [`Self::emptied_dirs`], since nothing shows whether the change times still hold.
    pub fn of_committed_journal(journal: &Path) -> Option<Self> {
        let times = Times::of(journal)?;
        Some(Self { start: times.created?, end: times.modified + MARGIN })
    }

    /// The period in which a package was installed, if its RECORD was lost. That is the last of its
    /// files to be written, and the `.dist-info` is the last to be renamed.
    pub fn of_lost_record(dist_info: &Path) -> Option<Self> {
        let record = dist_info.join("RECORD");
        let times = Times::of(&record).filter(Times::has_only_been_written)?;
        let period = Self { start: times.modified, end: Times::of(dist_info)?.changed };
        is_lost_record(&fs::read(record).ok()?).then_some(period)
    }

    /// The files and whole directories that were renamed to somewhere under `dir` in this period.
    /// No result is, or contains, a path for which `is_needed` holds.
    pub fn renamed_into(&self, dir: &Path, is_needed: &impl Fn(&Path) -> bool) -> Vec<PathBuf> {
        let mut renamed = Vec::new();
        for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
            let path = entry.path();
            let Some(times) = Times::of(&path).filter(|it| it.changed >= self.start) else {
                continue;
            };
            let Ok(found) = entry.metadata() else { continue };
            let is_older = times.modified <= self.start;
            let was_renamed = is_older && times.changed <= self.end;
            let is_match = if found.is_dir() {
                // The times are equal if it was renamed within one tick of the clock, but also if
                // only its entries changed.
                let is_new = times.created.is_some_and(|it| it + MARGIN >= self.start);
                was_renamed && (times.changed > times.modified || is_new)
            } else {
                // Adding or removing another hard link advances the change time again.
                found.is_file() && (was_renamed || (is_older && found.len() == 0 && times.is_link))
            };
            if is_match && !is_needed(&path) {
                renamed.push(path);
            } else if found.is_dir() {
                renamed.extend(self.renamed_into(&path, is_needed));
            }
        }
        renamed
    }

    /// The directories under `dir` that lost their last entry in this period.
    pub fn emptied_dirs(&self, dir: &Path) -> Vec<PathBuf> {
        let entries = Vec::from_iter(fs::read_dir(dir).into_iter().flatten().flatten());
        if entries.is_empty() {
            let was_emptied = |it: Times| (self.start..=self.end).contains(&it.modified);
            return Vec::from_iter(Times::of(dir).is_some_and(was_emptied).then(|| dir.to_owned()));
        }
        let subdirs = entries.iter().filter(|it| it.file_type().is_ok_and(|kind| kind.is_dir()));
        subdirs.flat_map(|subdir| self.emptied_dirs(&subdir.path())).collect()
    }
}

struct Times {
    created: Option<SystemTime>,
    modified: SystemTime,
    changed: SystemTime,
    /// Whether it is, or was, a link into the store, whose times are whole seconds.
    is_link: bool,
}

impl Times {
    fn of(path: &Path) -> Option<Self> {
        let (found, stamp) = (path.symlink_metadata().ok()?, FileStamp::of_entry(path).ok()?);
        let FileTime { seconds, nanos } = stamp.changed;
        let since_epoch = Duration::new(seconds.try_into().ok()?, nanos.try_into().ok()?);
        Some(Self {
            created: found.created().ok(),
            modified: found.modified().ok()?,
            changed: SystemTime::UNIX_EPOCH + since_epoch,
            is_link: stamp.modified.nanos == 0,
        })
    }

    /// This is false after a `chown -R`, which makes every file look as if it had been renamed.
    fn has_only_been_written(&self) -> bool {
        self.changed == self.modified
    }
}
