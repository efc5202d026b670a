//! Detects changes to directories from their modification times, without listing them again.

use std::{
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

/// Two changes this close together may give a directory the same modification time.
const CLOCK_TICK: Duration = Duration::from_millis(50);
/// The same limit for a file system that stores only whole seconds.
const COARSE_CLOCK_TICK: Duration = Duration::from_secs(3);

/// The modification time of each directory, or `None` for one that does not exist.
#[derive(Clone, Debug, Default)]
pub(crate) struct DirMtimes {
    times: Vec<(PathBuf, Option<SystemTime>)>,
    /// Whether all the times are old enough that any later change must produce a different time.
    is_reliable: bool,
}

impl DirMtimes {
    pub(crate) fn of<'a>(dirs: impl Iterator<Item = &'a Path>) -> Self {
        let times: Vec<_> = dirs.map(|dir| (dir.to_owned(), modified(dir))).collect();
        Self {
            is_reliable: times.iter().filter_map(|(_, time)| *time).all(is_older_than_one_tick),
            times,
        }
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.times.extend(other.times);
        Self { is_reliable: self.is_reliable && other.is_reliable, ..self }
    }

    pub(crate) fn are_unchanged(&self) -> bool {
        self.is_reliable && self.times.iter().all(|(dir, time)| modified(dir) == *time)
    }
}

fn modified(dir: &Path) -> Option<SystemTime> {
    dir.metadata().and_then(|dir| dir.modified()).ok()
}

fn is_older_than_one_tick(time: SystemTime) -> bool {
    let has_subsecond_precision =
        time.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|it| it.subsec_nanos() > 0);
    time.elapsed()
        .is_ok_and(|age| age > if has_subsecond_precision { CLOCK_TICK } else { COARSE_CLOCK_TICK })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn only_old_and_unchanged_mtimes_are_trusted() {
        let root = tempfile::tempdir().unwrap();
        let (dir, hour) = (root.path().join("site"), Duration::from_secs(3600));
        let mtimes = || DirMtimes::of([dir.as_path()].into_iter());
        let date = |time| fs::File::open(&dir).unwrap().set_modified(time).unwrap();

        let missing = mtimes();
        assert!(missing.are_unchanged());
        fs::create_dir(&dir).unwrap();
        assert!(!missing.are_unchanged());

        date(SystemTime::now() + hour);
        assert!(!mtimes().are_unchanged());
        date(SystemTime::now() - hour);
        let settled = mtimes();
        assert!(settled.are_unchanged());
        fs::create_dir(dir.join("a-1.dist-info")).unwrap();
        assert!(!settled.are_unchanged());
    }
}
