//! What is noted about a cached environment when it is made, and checked each time that it is used.

use std::{fs, io, path::Path};

use serde::{Deserialize, Serialize};

use super::{Layout, inventory::Inventory, sources::Sources};
use crate::Context;

const FILE_NAME: &str = "record";

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    layout: Layout,
    sources: Sources,
    inventory: Inventory,
}

impl Record {
    pub(super) fn write(generation: &Path, layout: &Layout, sources: Sources) -> io::Result<()> {
        let record = Self { inventory: Inventory::take(layout)?, layout: layout.clone(), sources };
        let bytes = postcard::to_stdvec(&record).map_err(io::Error::other)?;
        fs_err::write(generation.join(FILE_NAME), bytes)
    }

    /// The layout of the environment in `generation`, if it is still what its request would make.
    pub(super) fn check(context: &Context, generation: &Path) -> Option<Layout> {
        let flaw = match Self::read(generation) {
            None => "its record is damaged".into(),
            Some(it) if !it.layout.prefix.starts_with(generation) => "it was moved".into(),
            Some(it) if !it.inventory.is_intact(&it.layout) => "its files were changed".into(),
            Some(it) => match it.sources.first_changed(context) {
                Some(path) => format!("{} has changed", path.display()),
                None => return Some(it.layout),
            },
        };
        context.events.detail(format!("Not using {}, since {flaw}", generation.display()));
        None
    }

    /// The bytes that `generation` would take if it shared nothing with the store.
    pub(super) fn full_size(generation: &Path) -> u64 {
        Self::read(generation).map_or(0, |record| record.inventory.size)
    }

    fn read(generation: &Path) -> Option<Self> {
        postcard::from_bytes(&fs::read(generation.join(FILE_NAME)).ok()?).ok()
    }
}
