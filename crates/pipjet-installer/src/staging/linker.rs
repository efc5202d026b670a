//! Transfers one stored file into the work directory, by the cheapest permitted method that works.

use std::{
    io::{self, ErrorKind},
    path::Path,
    sync::{
        OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use pipjet_platform::fs::{
    CopyAttributes, Dir, FileStamp, InheritedAttributes, Owner, has_acl, have_same_owner,
};
use pipjet_store::{StoredTree, TransferMethod};

use crate::{Destination, LinkMode, destination::DestinationKind};

/// Remembers which methods have failed, so that an unsupported one is tried only once.
#[derive(Debug)]
pub(super) struct Linker {
    /// The owner of a file that is created in the work directory.
    owner: Owner,
    /// What such a file inherits.
    inherited: InheritedAttributes,
    cannot_clone: AtomicBool,
    cannot_link: AtomicBool,
    same_owner: OnceLock<bool>,
}

/// The transfer methods that are permitted for one tree. Copying is always permitted.
#[derive(Clone, Copy, Debug)]
pub(super) struct AllowedMethods {
    pub(super) move_dirs: bool,
    clone: bool,
    link: bool,
}

impl Linker {
    /// `work` is the work directory, which this process has created.
    pub(super) fn new(work: &Path) -> io::Result<Self> {
        let (owner, inherited) = (FileStamp::of(work)?.owner, InheritedAttributes::of(work)?);
        let (cannot_clone, cannot_link, same_owner) = Default::default();
        Ok(Self { owner, inherited, cannot_clone, cannot_link, same_owner })
    }

    pub(super) fn inherited(&self) -> &InheritedAttributes {
        &self.inherited
    }

    /// The methods that give the files of `tree` the attributes of new ones. `cheapest` is what the
    /// store permits.
    pub(super) fn allowed_methods(
        &self,
        tree: &StoredTree,
        cheapest: TransferMethod,
        destination: &Destination,
    ) -> AllowedMethods {
        let mut methods = self.requested_methods(tree, cheapest, destination);
        methods.move_dirs = methods.move_dirs
            && InheritedAttributes::of(tree.root()).is_ok_and(|it| it == self.inherited);
        // ACLs come from a parent directory or from `setfacl -R`, so one file shows them.
        let first_file = || {
            let dir = tree.dirs().find(|dir| dir.files().len() > 0)?;
            Some(tree.root().join(dir.path()).join(dir.files().next()?.name()))
        };
        methods.link = methods.link
            && !self.inherited.has_acl()
            && !first_file().is_some_and(|path| has_acl(&path));
        methods
    }

    /// Narrows `methods` for the stored file with this `stamp`.
    pub(super) fn methods_for(&self, methods: AllowedMethods, stamp: &FileStamp) -> AllowedMethods {
        AllowedMethods { link: methods.link && stamp.owner == self.owner, ..methods }
    }

    fn requested_methods(
        &self,
        tree: &StoredTree,
        cheapest: TransferMethod,
        destination: &Destination,
    ) -> AllowedMethods {
        let only = |clone, link| AllowedMethods { move_dirs: false, clone, link };
        match (destination.link_mode, cheapest) {
            (LinkMode::Copy, _) => only(false, false),
            (LinkMode::Clone, _) | (_, TransferMethod::Copy) => only(true, false),
            (LinkMode::Hardlink, _) => only(false, true),
            (LinkMode::Automatic, TransferMethod::Move) => {
                AllowedMethods { move_dirs: true, clone: false, link: true }
            }
            // A hard link shares its owner and mode with the store, so by default it is used only
            // in a venv that has the same owner as the store.
            (LinkMode::Automatic, TransferMethod::Link) => {
                let same_owner = || have_same_owner(tree.root(), destination.purelib());
                only(
                    true,
                    destination.kind == DestinationKind::Venv
                        && *self.same_owner.get_or_init(same_owner),
                )
            }
        }
    }

    /// Tries to clone, then to hard-link, then to copy. Only the copy's error is returned, because
    /// the other two methods are expected to fail on some file systems.
    pub(super) fn link(
        &self,
        methods: AllowedMethods,
        source: &Dir,
        target: &Dir,
        name: &str,
        attributes: CopyAttributes,
    ) -> io::Result<()> {
        if methods.clone && !self.cannot_clone.load(Relaxed) {
            match source.reflink(name, target, attributes) {
                Ok(()) => return Ok(()),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(_) => self.cannot_clone.store(true, Relaxed),
            }
        }
        if methods.link && !self.cannot_link.load(Relaxed) {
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
        match source.copy(name, target, attributes) {
            // On a case-insensitive file system, two members can have the same name. The later one
            // is kept.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                target.remove_file(name.as_ref())?;
                source.copy(name, target, attributes)
            }
            result => result,
        }
    }
}
