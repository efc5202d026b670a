//! Assigns each wheel to a staging directory.
//!
//! Removing a directory can cost as much as linking twenty files, so wheels share a staging
//! directory unless their top-level names collide.

use std::sync::{Mutex, PoisonError};

use pipjet_store::StoredTree;
use rustc_hash::FxHashSet;

/// The top-level names that are in use in each staging directory.
#[derive(Debug, Default)]
pub(super) struct StagingDirs(Mutex<Vec<FxHashSet<String>>>);

impl StagingDirs {
    /// Reserves the top-level names of `trees` in the first staging directory where they are all
    /// unused, and returns that directory's number.
    pub(super) fn reserve<'a>(&self, trees: impl Iterator<Item = &'a StoredTree>) -> usize {
        let names: FxHashSet<_> = trees.flat_map(top_level_names).map(collision_key).collect();
        let mut dirs = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let number = dirs.iter().position(|taken| taken.is_disjoint(&names)).unwrap_or(dirs.len());
        match dirs.get_mut(number) {
            Some(taken) => taken.extend(names),
            None => dirs.push(names),
        }
        number
    }
}

fn top_level_names(tree: &StoredTree) -> impl Iterator<Item = &str> {
    let files = tree.dir("").into_iter().flat_map(|root| root.files()).map(|file| file.name());
    let dirs = tree.dirs().skip(1).map(|dir| dir.path());
    files.chain(dirs.filter(|path| !path.contains('/')))
}

/// A key that is equal for names that a file system may treat as the same. Case folding and Unicode
/// normalisation vary, so all non-ASCII names get one key.
fn collision_key(name: &str) -> String {
    if name.is_ascii() { name.to_ascii_lowercase() } else { String::new() }
}
