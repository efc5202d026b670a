//! Finds metadata directories by name.

use std::path::Path;

pub(crate) use pipjet_site::{MetadataDir, RecordedFile, labels, recorded_files};

use crate::{Error, disk};

/// The metadata directories in `libraries`. This only lists those directories.
pub(crate) fn find_metadata_dirs<'a>(
    libraries: impl IntoIterator<Item = &'a Path>,
) -> Result<Vec<MetadataDir>, Error> {
    let mut dirs = Vec::new();
    for library in libraries {
        dirs.extend(
            disk::list_names(library)?
                .iter()
                .filter_map(|name| MetadataDir::at(&library.join(name))),
        );
    }
    Ok(dirs)
}
