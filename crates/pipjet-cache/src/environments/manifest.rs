//! The file that is written when a cached environment is created, and checked each time it is used.

use std::{fs, io, path::Path};

use pipjet_context::Context;
use serde::{Deserialize, Serialize};

use super::{layout::VenvLayout, local_sources::LocalSources, snapshot::FileSnapshot};

const FILE_NAME: &str = "record";

/// Stored with `postcard`, so the order of its fields, and of theirs, is part of the cache format.
#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    layout: VenvLayout,
    sources: LocalSources,
    files: FileSnapshot,
}

impl Manifest {
    pub(super) fn write(
        generation: &Path,
        layout: &VenvLayout,
        sources: LocalSources,
    ) -> io::Result<()> {
        let manifest = Self { files: FileSnapshot::take(layout)?, layout: layout.clone(), sources };
        let bytes = postcard::to_stdvec(&manifest).map_err(io::Error::other)?;
        fs_err::write(generation.join(FILE_NAME), bytes)
    }

    /// The layout of the environment in `generation`, if it can still be used.
    pub(super) fn validate(context: &Context, generation: &Path) -> Option<VenvLayout> {
        let reason = match Self::read(generation) {
            None => "its record is damaged".into(),
            Some(it) if !it.layout.prefix.starts_with(generation) => "it was moved".into(),
            Some(it) if !it.files.matches(&it.layout) => "its files were changed".into(),
            Some(it) => match it.sources.first_changed(context) {
                Some(path) => format!("{} has changed", path.display()),
                None => return Some(it.layout),
            },
        };
        context.events.detail(format!("Not using {}, since {reason}", generation.display()));
        None
    }

    /// Whether `generation` was finished.
    pub(super) fn exists(generation: &Path) -> bool {
        generation.join(FILE_NAME).exists()
    }

    /// The bytes that `generation` would take if it shared no file with the store.
    pub(super) fn unshared_size(generation: &Path) -> u64 {
        Self::read(generation).map_or(0, |manifest| manifest.files.size)
    }

    fn read(generation: &Path) -> Option<Self> {
        postcard::from_bytes(&fs::read(generation.join(FILE_NAME)).ok()?).ok()
    }
}
