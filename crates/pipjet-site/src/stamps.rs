//! Tells that directories still hold what they held, without listing them again.

use std::{
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

/// Two changes this close together may give a directory the same time.
const TICK: Duration = Duration::from_millis(50);
/// The same on a file system that keeps only whole seconds.
const COARSE_TICK: Duration = Duration::from_secs(3);

/// When each directory was last changed, or `None` for one that is missing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stamps {
    times: Vec<(PathBuf, Option<SystemTime>)>,
    /// Whether any later change is sure to show.
    are_telling: bool,
}

impl Stamps {
    pub(crate) fn of<'a>(dirs: impl Iterator<Item = &'a Path>) -> Self {
        let times: Vec<_> = dirs.map(|dir| (dir.to_owned(), modified(dir))).collect();
        Self { are_telling: times.iter().filter_map(|(_, time)| *time).all(is_past), times }
    }

    pub(crate) fn and(mut self, other: Self) -> Self {
        self.times.extend(other.times);
        Self { are_telling: self.are_telling && other.are_telling, ..self }
    }

    pub(crate) fn still_hold(&self) -> bool {
        self.are_telling && self.times.iter().all(|(dir, time)| modified(dir) == *time)
    }
}

fn modified(dir: &Path) -> Option<SystemTime> {
    dir.metadata().and_then(|dir| dir.modified()).ok()
}

fn is_past(time: SystemTime) -> bool {
    let is_fine = time.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|it| it.subsec_nanos() > 0);
    time.elapsed().is_ok_and(|age| age > if is_fine { TICK } else { COARSE_TICK })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn they_hold_only_for_directories_that_were_at_rest_and_stay_so() {
        let root = tempfile::tempdir().unwrap();
        let (dir, hour) = (root.path().join("site"), Duration::from_secs(3600));
        let stamps = || Stamps::of([dir.as_path()].into_iter());
        let date = |time| fs::File::open(&dir).unwrap().set_modified(time).unwrap();

        let missing = stamps();
        assert!(missing.still_hold());
        fs::create_dir(&dir).unwrap();
        assert!(!missing.still_hold());

        date(SystemTime::now() + hour);
        assert!(!stamps().still_hold());
        date(SystemTime::now() - hour);
        let at_rest = stamps();
        assert!(at_rest.still_hold());
        fs::create_dir(dir.join("a-1.dist-info")).unwrap();
        assert!(!at_rest.still_hold());
    }
}
