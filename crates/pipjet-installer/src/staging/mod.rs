//! Builds each wheel's files in the work directory, ready to be renamed into the environment.
//!
//! A wheel is laid out in a numbered *bay* just as it is in the archive, with its bytecode.

mod bays;
mod linker;
mod mirror;
mod record;
mod writer;

use std::{
    path::PathBuf,
    sync::atomic::{AtomicUsize, Ordering},
};

use pipjet_platform::{fs::Dir, launcher::LauncherTemplate, parallel};

use crate::{Error, WheelInstall, environment::Locked, layout::Layout};

/// A wheel that is ready to be committed by the transaction that staged it.
#[derive(Debug)]
pub struct StagedWheel {
    /// In the order in which they are placed.
    pub(crate) pieces: Vec<Piece>,
    pub(crate) dist_info: Piece,
    pub(crate) console_scripts: Vec<PathBuf>,
}

/// A staged file or directory, and the path that it is meant for.
#[derive(Debug)]
pub(crate) struct Piece {
    pub(crate) staged: PathBuf,
    pub(crate) path: PathBuf,
}

/// What all the staging of one transaction shares.
#[derive(Debug)]
pub(crate) struct Stager {
    work: Dir,
    linker: linker::Linker,
    template: LauncherTemplate,
    bays: bays::Bays,
    wheels: AtomicUsize,
}

/// One wheel on its way into the work directory.
struct Job<'a> {
    layout: Layout<'a>,
    /// Unique in the transaction.
    number: usize,
    /// The name of its directory there.
    bay: String,
    root: PathBuf,
}

impl Stager {
    pub(crate) fn new(environment: &Locked) -> Result<Self, Error> {
        let path = environment.work.path();
        Ok(Self {
            work: Dir::open(path).map_err(Error::io("read", path))?,
            linker: linker::Linker::default(),
            template: LauncherTemplate::new(&environment.destination.interpreter),
            bays: bays::Bays::default(),
            wheels: AtomicUsize::new(0),
        })
    }

    pub(crate) fn stage(
        &self,
        environment: &Locked,
        additions: &[WheelInstall],
    ) -> Result<Vec<StagedWheel>, Error> {
        let jobs = additions.iter().map(|addition| {
            let layout = Layout::new(addition, &environment.destination)?;
            let number = self.wheels.fetch_add(1, Ordering::Relaxed);
            let bay = self.bays.reserve(layout.trees()).to_string();
            Ok(Job { layout, number, root: environment.work.path().join(&bay), bay })
        });
        let jobs = jobs.collect::<Result<Vec<_>, Error>>()?;
        mirror::mirror(&jobs, self, environment)?;
        parallel::try_map(&jobs, |job| writer::finish(job, &self.template, environment))
    }
}
