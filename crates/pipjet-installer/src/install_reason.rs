//! Writes an [`InstallReason`] into a `.dist-info` directory, and updates its RECORD to match.

use std::{fs, path::Path};

use pipjet_platform::path::canonicalize_existing_prefix;
use pipjet_record::RecordWriter;
use pipjet_site::InstallReason;
use sha2::{Digest, Sha256};

use crate::{
    Error, ReasonUpdate, StagedWheel, disk::metadata_if_exists, lock::LockedState,
    mover::JournaledMover,
};

/// Sets the install reason of a staged wheel.
pub(crate) fn set_install_reason(
    locked: &LockedState,
    staged: &StagedWheel,
    reason: &InstallReason,
) -> Result<(), Error> {
    let dir = &staged.dist_info.staged;
    for (name, text) in updated_files(dir, reason)? {
        let path = dir.join(name);
        locked.disk.mutate(|| fs::write(&path, text)).map_err(Error::io("write", &path))?;
    }
    Ok(())
}

/// Changes the install reason of an installed package, in journaled steps.
pub(crate) fn update_installed(
    mover: &mut JournaledMover<'_>,
    ReasonUpdate { package, reason }: &ReasonUpdate,
) -> Result<(), Error> {
    let (dir, owner) =
        (canonicalize_existing_prefix(package.metadata_path()), package.name().as_str());
    if !reason.requested && package.is_requested() {
        mover.stash(&dir.join("REQUESTED"), owner)?;
    }
    for (name, text) in updated_files(&dir, reason)? {
        let path = dir.join(name);
        let Some(old) = metadata_if_exists(&path)? else { continue };
        let staged = mover.stage_replacement(&old, &text)?;
        mover.stash(&path, owner)?;
        mover.install(&staged, &path, &mut Vec::new())?;
    }
    Ok(())
}

/// The new contents of `INSTALLER` and `RECORD` that record `reason` in `dir`.
fn updated_files(
    dir: &Path,
    reason: &InstallReason,
) -> Result<[(&'static str, Vec<u8>); 2], Error> {
    let read = |name| {
        let path = dir.join(name);
        fs::read(&path).map_err(Error::io("read", &path))
    };
    let has_requested = dir.join("REQUESTED").is_file();
    let old = read("INSTALLER")?;
    let old = String::from_utf8_lossy(&old);
    let text = reason
        .to_installer_file(old.trim().lines().next().unwrap_or_default().trim(), has_requested);

    // All other rows are preserved byte for byte, because another tool may have written them.
    let prefix = format!("{}/", dir.file_name().unwrap_or_default().display());
    let mut record = Vec::new();
    for line in read("RECORD")?.split_inclusive(|byte| *byte == b'\n') {
        match line.strip_prefix(prefix.as_bytes()) {
            Some(row) if row.starts_with(b"REQUESTED,") && !has_requested => {}
            Some(row) if row.starts_with(b"INSTALLER,") => {
                let sha256 = pipjet_record::encode_sha256(&Sha256::digest(&text).into());
                let mut writer = RecordWriter::default();
                writer.add_file(&format!("{prefix}INSTALLER"), &sha256, text.len() as u64);
                record.extend(writer.finish().into_bytes());
            }
            _ => record.extend(line),
        }
    }
    Ok([("INSTALLER", text.into_bytes()), ("RECORD", record)])
}
