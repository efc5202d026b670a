//! A disk that fails on cue.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::atomic::{AtomicUsize, Ordering},
};

use pipjet_events::Interrupt;

#[derive(Debug, Default)]
pub(crate) struct Faults {
    /// What goes wrong, and after how many steps.
    pub(super) cue: Option<(Fault, usize)>,
    pub(super) mounts: Mounts,
    pub(super) interrupt: Interrupt,
    pub(super) steps: AtomicUsize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// One step fails.
    Error,
    /// No further step has any effect, which on disk is the same as a kill.
    Kill,
    Interrupt,
}

/// Renames that the pretended file systems refuse.
#[derive(Clone, Debug, Default)]
pub(super) struct Mounts {
    /// Directories that are file systems of their own.
    pub(super) separate: Vec<PathBuf>,
    /// Directories that overlayfs has in a lower layer.
    pub(super) lower: Vec<PathBuf>,
}

impl Faults {
    pub(crate) fn before_step(&self) -> io::Result<()> {
        let step = self.steps.fetch_add(1, Ordering::Relaxed);
        match self.cue {
            Some((Fault::Error, at)) if step == at => return Err(ErrorKind::StorageFull.into()),
            Some((Fault::Kill, at)) if step >= at => return Err(io::Error::other("killed")),
            Some((Fault::Interrupt, at)) if step == at => self.interrupt.raise(),
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn before_rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let Mounts { separate, lower } = &self.mounts;
        let crosses = separate.iter().any(|mount| from.starts_with(mount) != to.starts_with(mount));
        // A directory that was just placed is in the upper layer, and never goes to a shelf.
        let is_lower = lower.iter().any(|dir| dir == from) && to.to_string_lossy().contains("old-");
        if crosses || (is_lower && from.is_dir()) {
            Err(ErrorKind::CrossesDevices.into())
        } else {
            Ok(())
        }
    }

    pub(super) fn struck(&self) -> bool {
        self.cue.is_some_and(|(_, at)| self.steps.load(Ordering::Relaxed) > at)
    }
}
