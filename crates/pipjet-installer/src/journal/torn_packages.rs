//! Removes the packages whose files a power cut left empty or incomplete.
//!
//! Such a package cannot be imported, but pip and pipjet would both find its requirement satisfied.
//! Once it is removed, the command that installed it does so again.

use std::{path::Path, slice};

use pipjet_durability::{RenamePeriod, TornPackage, UnsyncedMark, find_torn_packages};
use pipjet_events::Events;
use pipjet_metadata::PackageName;
use pipjet_platform::conventions::VENV_SCRIPTS_DIR;

use super::listed_files::{ListedFiles, prefix, prune_parents};
use crate::{
    Error, INSTALLER,
    disk::Disk,
    metadata_dir::{MetadataDir, find_metadata_dirs},
};

/// Checks the packages in `library`, which has `mark`. Until this succeeds the mark stays, and each
/// package that is partly removed still counts as torn, so it needs no journal.
pub(super) fn remove(
    library: &Path,
    mark: UnsyncedMark,
    lost: &mut Vec<PackageName>,
    disk: &Disk,
    events: &Events,
) -> Result<(), Error> {
    let installed = find_metadata_dirs([library])?;
    let paths: Vec<_> = installed.iter().map(|dir| dir.path.clone()).collect();
    let torn = find_torn_packages(&mark, &paths, INSTALLER);
    if !torn.is_empty() {
        let is_whole = |dir: &&MetadataDir| torn.iter().all(|it| it.dist_info != dir.path);
        let remaining = ListedFiles::of(installed.iter().filter(is_whole));
        let dirs = installed.iter().filter(|dir| !is_whole(dir));
        lost.extend(dirs.filter_map(|dir| dir.name_on_index(&dir.path)));
        let pins: Result<Vec<_>, _> =
            torn.iter().map(|it| remove_one(it, &remaining, disk)).collect();
        events.warn(format!(
            "The machine went down before some packages in {} had reached the disk, so they were \
             removed. Unless this command installs them again, do so: {}",
            library.display(),
            pins?.join(" ")
        ));
    }
    mark.checked();
    Ok(())
}

/// Returns the requirement that installs the package again.
fn remove_one(
    package: &TornPackage,
    remaining: &ListedFiles,
    disk: &Disk,
) -> Result<String, Error> {
    let dir = MetadataDir { path: package.dist_info.clone() };
    let library = dir.library();
    let mut files = Vec::new();
    if package.lost_record {
        if let Some(period) = RenamePeriod::of_lost_record(&dir.path) {
            let is_needed = |path: &Path| remaining.protects(library, path);
            // An empty script would run and succeed. Others may be the venv's own.
            files = period.renamed_into(&prefix(library).join(VENV_SCRIPTS_DIR), &is_needed);
            files.retain(|path| path.metadata().is_ok_and(|it| it.is_file() && it.len() == 0));
            files.extend(period.renamed_into(library, &is_needed));
        }
    } else {
        // This keeps the package torn once the files that showed it are gone.
        disk.remove_all(&[dir.path.join("METADATA")])?;
        files = remaining.exclusive_files(&dir, &dir.path);
    }
    // One at a time, because the scripts of a `--target` directory are found twice.
    files.iter().try_for_each(|path| disk.remove_all(slice::from_ref(path)))?;
    prune_parents(&files, library, disk)?;
    disk.remove_all(&[dir.path.join("METADATA")])?;
    disk.remove_all(slice::from_ref(&dir.path))?;
    Ok(dir.label().replace(' ', "=="))
}
