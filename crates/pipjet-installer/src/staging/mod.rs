//! Builds each wheel's files in the work directory, ready to be renamed into the environment.
//!
//! Each wheel is placed with its bytecode in a numbered staging directory, in the layout of its
//! archive.

mod dirs;
mod finish;
mod inheritance;
mod link_files;
mod linker;
mod mtimes;

use std::{
    path::PathBuf,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
};

use pipjet_platform::{fs::Dir, launcher::LauncherTemplate, parallel};

use crate::{Error, WheelInstall, layout::WheelLayout, lock::LockedState};

/// Every user may read and run a launcher, whatever the umask.
const LAUNCHER_PERMISSIONS: u32 = 0o555;

/// A wheel that is ready to be committed by the transaction that staged it.
#[derive(Debug)]
pub struct StagedWheel {
    /// The paths other than the `.dist-info`, in the order in which they are installed.
    pub(crate) items: Vec<StagedPath>,
    pub(crate) dist_info: StagedPath,
    pub(crate) console_scripts: Vec<PathBuf>,
}

/// A staged file or directory, and the path at which it is to be installed.
#[derive(Debug)]
pub(crate) struct StagedPath {
    pub(crate) staged: PathBuf,
    pub(crate) path: PathBuf,
}

/// The state that is shared by all the wheels staged in one transaction.
#[derive(Debug)]
pub(crate) struct Stager {
    work: Dir,
    linker: linker::Linker,
    template: LauncherTemplate,
    staging_dirs: dirs::StagingDirs,
    wheels: AtomicUsize,
    can_set_mtimes: OnceLock<bool>,
}

/// One wheel that is being staged.
struct StagingJob<'a> {
    layout: WheelLayout<'a>,
    /// A number that is unique within the transaction.
    number: usize,
    /// The name of its staging directory in the work directory.
    dir_name: String,
    root: PathBuf,
    /// The mtime to give to its files.
    mtime: i64,
    /// Whether its files will have the mtime that their stored bytecode records.
    keeps_mtime: bool,
}

impl Stager {
    pub(crate) fn new(locked: &LockedState) -> Result<Self, Error> {
        let path = locked.work.path();
        Ok(Self {
            work: Dir::open(path).map_err(Error::io("read", path))?,
            linker: linker::Linker::new(path).map_err(Error::io("read", path))?,
            template: LauncherTemplate::new(&locked.destination.interpreter),
            staging_dirs: dirs::StagingDirs::default(),
            wheels: AtomicUsize::new(0),
            can_set_mtimes: OnceLock::new(),
        })
    }

    pub(crate) fn stage(
        &self,
        locked: &LockedState,
        additions: &[WheelInstall],
    ) -> Result<Vec<StagedWheel>, Error> {
        let jobs = additions.iter().map(|addition| {
            let layout = WheelLayout::new(addition, &locked.destination)?;
            let number = self.wheels.fetch_add(1, Ordering::Relaxed);
            let dir_name = self.staging_dirs.reserve(layout.trees()).to_string();
            let (root, mtime) = (locked.work.path().join(&dir_name), mtimes::choose_mtime(&layout));
            let keeps_mtime = mtime == addition.wheel.files().mtime()
                && *self.can_set_mtimes.get_or_init(|| mtimes::can_set_mtimes(locked.work.path()));
            Ok(StagingJob { layout, number, dir_name, root, mtime, keeps_mtime })
        });
        let jobs = jobs.collect::<Result<Vec<_>, Error>>()?;
        link_files::link_wheels(&jobs, self, locked)?;
        parallel::try_map(&jobs, |job| {
            if !job.keeps_mtime {
                mtimes::update_bytecode(job, locked)?;
            }
            let mut wheel = finish::finish_wheel(job, self, locked)?;
            inheritance::inherit_from_destinations(&mut wheel, job, self, locked)?;
            Ok(wheel)
        })
    }
}
