//! The file that records why a tree's contents can be trusted without reading them.

use std::path::PathBuf;

use pipjet_platform::fs::FileStamp;
use serde::{Deserialize, Serialize};

use crate::{StoredTree, checksummed};

/// The name of the file, which is beside the tree's manifest.
pub(crate) const STATUS: &str = "status";

/// What was known when a tree was written or last hashed. The field order is a stored format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TreeStatus {
    /// The ctime of the tree's root. No copy preserves it, so a status applies only to the
    /// original.
    root_changed: (i64, i64),
    pub(super) durability: Durability,
    pub(super) attributes: Attributes,
}

/// Whether a power cut can damage the files.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Durability {
    /// They may be only in memory, so they are safe only while this mount lasts.
    Unsynced { superblock_id: Option<String> },
    /// They are on the disk.
    Synced,
}

/// Whether the files have the mtime and mode that their manifest gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Attributes {
    Kept,
    /// The file system does not allow setting them. A file that is newer than `latest_mtime`, in
    /// seconds and nanoseconds, has been edited.
    Lost {
        latest_mtime: (i64, i64),
    },
}

impl TreeStatus {
    pub(super) fn new(root: &FileStamp, durability: Durability, attributes: Attributes) -> Self {
        Self { root_changed: (root.changed.seconds, root.changed.nanos), durability, attributes }
    }

    /// The status of a tree that has just been written.
    pub(crate) fn of_new_tree(root: &FileStamp, superblock_id: Option<&str>) -> Self {
        let durability = Durability::Unsynced { superblock_id: superblock_id.map(Into::into) };
        Self::new(root, durability, Attributes::Kept)
    }

    /// `root` is the stamp of the tree's root directory.
    pub(super) fn read(tree: &StoredTree, root: &FileStamp) -> Option<Self> {
        let status: Self = checksummed::read(&Self::path(tree))?;
        (status.root_changed == (root.changed.seconds, root.changed.nanos)).then_some(status)
    }

    /// Errors are ignored, because without a status the tree is only hashed again.
    pub(super) fn write(&self, tree: &StoredTree) {
        // `replace_file` would create the directory of an entry that has just been removed.
        if let Ok(bytes) = checksummed::encode(self)
            && tree.root().exists()
        {
            let _ = tree.store().replace_file(&Self::path(tree), &bytes);
        }
    }

    pub(super) fn path(tree: &StoredTree) -> PathBuf {
        tree.root().with_file_name(STATUS)
    }

    /// Whether the files cannot have lost their contents. `current_id` is the store's superblock
    /// id.
    pub(super) fn is_current(&self, current_id: Option<&str>) -> bool {
        match &self.durability {
            Durability::Unsynced { superblock_id } => {
                superblock_id.is_some() && superblock_id.as_deref() == current_id
            }
            Durability::Synced => true,
        }
    }
}
