//! Gets one stored file into the work directory, by the cheapest way that is allowed and works.

use std::{
    io::{self, ErrorKind},
    sync::{
        OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use pipjet_platform::fs::{CopyAttributes, Dir, have_same_owner};
use pipjet_store::{StoredTree, TransferMethod};

use crate::{Destination, LinkMode, destination::Kind};

/// Remembers which ways have failed, so that each is probed once.
#[derive(Debug, Default)]
pub(super) struct Linker {
    cannot_clone: AtomicBool,
    cannot_link: AtomicBool,
    same_owner: OnceLock<bool>,
}

/// The ways that are allowed for one tree. Copying always is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ways {
    pub(super) move_dirs: bool,
    clone: bool,
    link: bool,
}

impl Linker {
    pub(super) fn ways(&self, tree: &StoredTree, destination: &Destination) -> Ways {
        let only = |clone, link| Ways { move_dirs: false, clone, link };
        match (destination.link_mode, tree.cheapest_transfer()) {
            (LinkMode::Copy, _) => only(false, false),
            (LinkMode::Clone, _) | (_, TransferMethod::Copy) => only(true, false),
            (LinkMode::Hardlink, _) => only(false, true),
            (LinkMode::Automatic, TransferMethod::Move) => {
                Ways { move_dirs: true, clone: false, link: true }
            }
            // A hard link shares its owner and mode with the store, so it is only for a venv.
            (LinkMode::Automatic, TransferMethod::Link) => {
                let same_owner = || have_same_owner(tree.root(), destination.purelib());
                only(
                    true,
                    destination.kind == Kind::Venv && *self.same_owner.get_or_init(same_owner),
                )
            }
        }
    }

    /// Any failure falls through to the copy, whose error is the one worth showing.
    pub(super) fn link(
        &self,
        ways: Ways,
        source: &Dir,
        target: &Dir,
        name: &str,
        stamp: CopyAttributes,
    ) -> io::Result<()> {
        if ways.clone && !self.cannot_clone.load(Relaxed) {
            match source.reflink(name, target, stamp) {
                Ok(()) => return Ok(()),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(_) => self.cannot_clone.store(true, Relaxed),
            }
        }
        if ways.link && !self.cannot_link.load(Relaxed) {
            match source.hard_link(name, target) {
                Ok(()) => return Ok(()),
                Err(error)
                    if matches!(
                        error.kind(),
                        ErrorKind::TooManyLinks | ErrorKind::AlreadyExists
                    ) => {}
                Err(_) => self.cannot_link.store(true, Relaxed),
            }
        }
        match source.copy(name, target, stamp) {
            // On a file system that ignores case, two members can have one name. The later wins.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                target.remove_file(name.as_ref())?;
                source.copy(name, target, stamp)
            }
            result => result,
        }
    }
}
