//! Fault injection for [`Disk`](super::Disk).

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    sync::atomic::{AtomicUsize, Ordering},
};

use pipjet_events::Interrupt;

#[derive(Debug, Default)]
pub(crate) struct Faults {
    /// The fault to inject, and the number of changes that succeed before it.
    pub(crate) injected: Option<(Fault, usize)>,
    pub(crate) mounts: Mounts,
    pub(crate) interrupt: Interrupt,
    pub(crate) steps: AtomicUsize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// One step fails.
    Error,
    /// No further step has any effect, which on disk is the same as a kill.
    Kill,
    Interrupt,
}

/// Simulated file system boundaries, across which a rename fails.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mounts {
    /// Directories that are separate file systems.
    pub(crate) separate: Vec<PathBuf>,
    /// Directories that overlayfs has in a lower layer.
    pub(crate) lower: Vec<PathBuf>,
}

impl Faults {
    pub(crate) fn before_step(&self) -> io::Result<()> {
        let step = self.steps.fetch_add(1, Ordering::Relaxed);
        match self.injected {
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
        // Only stashing can fail: a directory that was just installed is in the upper layer.
        let is_lower = lower.iter().any(|dir| dir == from) && to.to_string_lossy().contains("old-");
        if crosses || (is_lower && from.is_dir()) {
            Err(ErrorKind::CrossesDevices.into())
        } else {
            Ok(())
        }
    }

    pub(crate) fn was_injected(&self) -> bool {
        self.injected.is_some_and(|(_, at)| self.steps.load(Ordering::Relaxed) > at)
    }
}
