//! Records that a directory has changes that may not be on the disk yet.

use std::{
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use pipjet_platform::fs::{
    is_writable, mount_id, read_attribute, remove_attribute, sync_file_system, write_attribute,
};

/// The extended attribute. Its value is `1 MOUNT SECONDS`: the format version, the id of the mount,
/// and the time of the latest change.
const ATTRIBUTE: &str = "pipjet.unsynced";

/// Linux writes a file back after 30 seconds, or after 10 minutes in laptop mode.
const WRITEBACK_LIMIT: Duration = Duration::from_secs(60 * 60);

/// The mark on a directory whose file system has been mounted again since its latest change.
#[derive(Debug)]
pub struct UnsyncedMark {
    dir: PathBuf,
    changed: SystemTime,
}

impl UnsyncedMark {
    /// Marks `dir` before it is changed. A file system without extended attributes, or without room
    /// for one, gets no mark.
    pub fn set(dir: &Path) {
        write(dir, SystemTime::now());
    }

    /// Waits for the disk, after which `dir` needs no mark.
    pub fn sync_and_remove(dir: &Path) {
        let _ = sync_file_system(dir).map(|()| remove_attribute(dir, ATTRIBUTE));
    }

    /// The mark on `dir`, if writes may have been lost since it was set. It is left to a user who
    /// can write to `dir`, since no other could repair anything or remove the mark.
    pub fn after_restart(dir: &Path) -> Option<Self> {
        let value = read_attribute(dir, ATTRIBUTE)?;
        let (mount, seconds) = value.strip_prefix("1 ")?.split_once(' ')?;
        let seconds = Duration::from_secs(seconds.parse::<u32>().ok()?.into());
        (mount != mount_id(dir)? && is_writable(dir))
            .then(|| Self { dir: dir.to_owned(), changed: SystemTime::UNIX_EPOCH + seconds })
    }

    /// Records that the directory is whole. A recent mark is moved to the present mount, because
    /// the earlier one may be another container's, whose writes are still only in memory.
    pub fn checked(self) {
        if self.changed.elapsed().is_ok_and(|age| age > WRITEBACK_LIMIT) {
            // After an error, the next command merely checks again.
            let _ = remove_attribute(&self.dir, ATTRIBUTE);
        } else {
            write(&self.dir, self.changed);
        }
    }

    /// Whether something that was written at `time` may have been lost.
    pub(crate) fn covers(&self, time: SystemTime) -> bool {
        time + WRITEBACK_LIMIT >= self.changed
    }

    /// Whether `time` is later than the latest change.
    pub(crate) fn precedes(&self, time: SystemTime) -> bool {
        time >= self.changed + Duration::from_secs(1)
    }
}

fn write(dir: &Path, changed: SystemTime) {
    let seconds = changed.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    if let Some(mount) = mount_id(dir) {
        let _ = write_attribute(dir, ATTRIBUTE, &format!("1 {mount} {seconds}"));
    }
}
