//! Builds each wheel's files in the work directory, ready to be renamed into the environment.
//!
//! Each wheel is placed with its bytecode in a numbered staging directory, in the layout of its
//! archive.

mod dirs;
mod finish;
mod link_files;
mod linker;
mod record;

use std::{
    path::PathBuf,
    sync::atomic::{AtomicUsize, Ordering},
};

use pipjet_platform::{fs::Dir, launcher::LauncherTemplate, parallel};

use crate::{Error, WheelInstall, layout::WheelLayout, lock::LockedState};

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
}

/// One wheel that is being staged.
struct StagingJob<'a> {
    layout: WheelLayout<'a>,
    /// A number that is unique within the transaction.
    number: usize,
    /// The name of its staging directory in the work directory.
    dir_name: String,
    root: PathBuf,
}

impl Stager {
    pub(crate) fn new(locked: &LockedState) -> Result<Self, Error> {
        let path = locked.work.path();
        Ok(Self {
            work: Dir::open(path).map_err(Error::io("read", path))?,
            linker: linker::Linker::default(),
            template: LauncherTemplate::new(&locked.destination.interpreter),
            staging_dirs: dirs::StagingDirs::default(),
            wheels: AtomicUsize::new(0),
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
            Ok(StagingJob { layout, number, root: locked.work.path().join(&dir_name), dir_name })
        });
        let jobs = jobs.collect::<Result<Vec<_>, Error>>()?;
        link_files::link_wheels(&jobs, self, locked)?;
        parallel::try_map(&jobs, |job| finish::finish_wheel(job, &self.template, locked))
    }
}
