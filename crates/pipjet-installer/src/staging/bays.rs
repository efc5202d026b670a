//! The directories that wheels are staged in.
//!
//! Removing a directory can cost as much as linking twenty files, so wheels share one for as long
//! as the names at their tops differ.

use std::sync::{Mutex, PoisonError};

use pipjet_store::StoredTree;
use rustc_hash::FxHashSet;

/// The names that are taken in each bay.
#[derive(Debug, Default)]
pub(super) struct Bays(Mutex<Vec<FxHashSet<String>>>);

impl Bays {
    /// The number of the first bay with room for `trees`, whose names it then holds.
    pub(super) fn reserve<'a>(&self, trees: impl Iterator<Item = &'a StoredTree>) -> usize {
        let names: FxHashSet<_> = trees.flat_map(top_names).map(folded).collect();
        let mut bays = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let number = bays.iter().position(|taken| taken.is_disjoint(&names)).unwrap_or(bays.len());
        match bays.get_mut(number) {
            Some(taken) => taken.extend(names),
            None => bays.push(names),
        }
        number
    }
}

fn top_names(tree: &StoredTree) -> impl Iterator<Item = &str> {
    let files = tree.dir("").into_iter().flat_map(|root| root.files()).map(|file| file.name());
    let dirs = tree.dirs().skip(1).map(|dir| dir.path());
    files.chain(dirs.filter(|path| !path.contains('/')))
}

/// Some file systems take two spellings for one name. Beyond ASCII, any two might be.
fn folded(name: &str) -> String {
    if name.is_ascii() { name.to_ascii_lowercase() } else { String::new() }
}
