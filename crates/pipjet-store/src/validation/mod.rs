//! Decides whether the files of a tree may be installed.
//!
//! Normally it is enough to compare each file's size, mtime, mode and owner with the manifest. The
//! files are hashed if those differ, or if their contents may have been lost without a trace: that
//! is, if they were never synced and the file system has been mounted again. A tree that is hashed
//! for that reason is then synced, so that it happens only once.

mod rehash;
mod status;

use std::path::PathBuf;

use pipjet_events::Interrupt;
use pipjet_platform::fs::{FileStamp, Owner, sync_file_system};

pub(crate) use self::status::{STATUS, TreeStatus};
use self::{
    rehash::{Rehash, rehash_all},
    status::{Attributes, Durability},
};
use crate::{Error, StoredFile, StoredTree, TransferMethod, error::is_damage};

/// When the files of a stored tree are hashed before they are installed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HashPolicy {
    /// If the tree was copied, or may have been damaged by a power cut.
    #[default]
    IfNeeded,
    /// Always, which also finds an edit that preserved the size and mtime.
    Always,
}

/// A tree that has true contents in each file for which [`Self::is_intact`] holds.
#[derive(Clone, Copy, Debug)]
pub struct ValidTree<'a> {
    tree: &'a StoredTree,
    /// The owner of the tree's root, and that of this process.
    owners: [Owner; 2],
    attributes: Attributes,
}

/// A tree, or the path of a file in it that is missing or has other contents.
pub type Validation<'a> = Result<ValidTree<'a>, PathBuf>;

impl ValidTree<'_> {
    /// Whether `stamp` shows no change to `file`. If it does show one, or if the file is missing,
    /// call [`repair_trees`].
    pub fn is_intact(&self, file: StoredFile<'_>, stamp: &FileStamp) -> bool {
        match self.attributes {
            Attributes::Kept => file.is_intact(stamp) && is_owned_by(self.owners, stamp),
            Attributes::Lost { latest_mtime } => {
                stamp.is_file()
                    && stamp.size == file.size()
                    && (stamp.modified.seconds, stamp.modified.nanos) <= latest_mtime
            }
        }
    }

    /// The cheapest permitted method of transferring the files into an environment.
    pub fn cheapest_transfer(&self) -> TransferMethod {
        match self.attributes {
            Attributes::Kept => self.tree.cheapest_transfer(),
            Attributes::Lost { .. } => TransferMethod::Copy,
        }
    }
}

/// Validates trees of one store. For a tree that needs no hashing, this reads one small file.
pub fn validate_trees<'a>(
    trees: &[&'a StoredTree],
    policy: HashPolicy,
    interrupt: &Interrupt,
) -> Result<Vec<Validation<'a>>, Error> {
    validate(trees, interrupt, |tree, status| {
        let is_current = |status: &&TreeStatus| {
            policy == HashPolicy::IfNeeded && status.is_current(tree.store().superblock_id())
        };
        match status.filter(is_current) {
            Some(status) => Some(status.attributes),
            None => (tree.is_new() || tree.store().is_temporary()).then_some(Attributes::Kept),
        }
    })
}

/// Hashes the files of `trees`, and restores the attributes of those that have true contents. A
/// file that an environment shares is replaced by a copy, so no environment changes.
pub fn repair_trees<'a>(
    trees: &[&'a StoredTree],
    interrupt: &Interrupt,
) -> Result<Vec<Validation<'a>>, Error> {
    validate(trees, interrupt, |_, _| None)
}

/// Hashes each tree for which `trust` returns `None`.
fn validate<'a>(
    trees: &[&'a StoredTree],
    interrupt: &Interrupt,
    trust: impl Fn(&StoredTree, Option<&TreeStatus>) -> Option<Attributes>,
) -> Result<Vec<Validation<'a>>, Error> {
    let process = Owner::of_process();
    let (mut results, mut positions, mut rehashes) = (Vec::new(), Vec::new(), Vec::new());
    for &tree in trees {
        let root = match FileStamp::of(tree.root()) {
            Err(error) if is_damage(&error) => {
                results.push(Err(tree.root().to_owned()));
                continue;
            }
            root => root?,
        };
        let (status, owners) = (TreeStatus::read(tree, &root), [root.owner, process]);
        let trusted = trust(tree, status.as_ref());
        if trusted.is_none() {
            positions.push(results.len());
            rehashes.push(Rehash::new(tree, root, owners, status));
        }
        let attributes = trusted.unwrap_or(Attributes::Kept);
        results.push(Ok(ValidTree { tree, owners, attributes }));
    }

    let outcomes = rehash_all(&rehashes, interrupt)?;
    let mut is_synced = None;
    for ((position, rehash), outcome) in positions.into_iter().zip(&rehashes).zip(outcomes) {
        let (tree, owners) = (rehash.tree, rehash.owners);
        if let Ok(attributes) = outcome {
            let sync = || sync_file_system(tree.root()).is_ok();
            save_status(rehash, attributes, || *is_synced.get_or_insert_with(sync));
        }
        results[position] = outcome.map(|attributes| ValidTree { tree, owners, attributes });
    }
    Ok(results)
}

/// Records that a tree has been hashed. `sync` returns whether all its files are now on the disk.
fn save_status(rehash: &Rehash<'_>, attributes: Attributes, sync: impl FnOnce() -> bool) {
    let (tree, superblock_id) = (rehash.tree, rehash.tree.store().superblock_id());
    // Another process may have replaced the tree since it was hashed.
    let Some(root) = FileStamp::of(tree.root()).ok().filter(|it| it.id == rehash.root.id) else {
        return;
    };
    let is_synced = match rehash.status.as_ref().filter(|_| !rehash.has_replaced_files()) {
        Some(status) if status.durability == Durability::Synced => true,
        // The tree has outlived a mount, so it is likely to outlive more, and to be on the disk.
        Some(status) if !status.is_current(superblock_id) && !tree.is_new() => sync(),
        // A cache that was just restored is still being written out, and a CI job will drop it.
        _ => false,
    };
    let unsynced = Durability::Unsynced { superblock_id: superblock_id.map(Into::into) };
    let durability = if is_synced { Durability::Synced } else { unsynced };
    TreeStatus::new(&root, durability, attributes).write(tree);
}

/// A `chown` of an environment also changes the stored files that are hard-linked into it.
fn is_owned_by(owners: [Owner; 2], stamp: &FileStamp) -> bool {
    owners.iter().any(|owner| owner.user == stamp.owner.user)
        && owners.iter().any(|owner| owner.group == stamp.owner.group)
}
