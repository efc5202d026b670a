//! Writes [`InstallReason`] into a `.dist-info` directory, and keeps its RECORD true.

use std::{fs, path::Path};

use pipjet_platform::path::canonicalize_existing_prefix;
use pipjet_record::RecordWriter;
use pipjet_site::InstallReason;
use sha2::{Digest, Sha256};

use crate::{Error, ReasonUpdate, StagedWheel, disk::inspect, environment::Locked, mover::Mover};

/// Marks a wheel that is not in the environment yet.
pub(crate) fn set_install_reason(
    environment: &Locked,
    staged: &StagedWheel,
    marks: &InstallReason,
) -> Result<(), Error> {
    let dir = &staged.dist_info.staged;
    for (name, text) in files(dir, marks)? {
        let path = dir.join(name);
        environment.disk.step(|| fs::write(&path, text)).map_err(Error::io("write", &path))?;
    }
    Ok(())
}

/// Marks an installed package, in steps that can be undone.
pub(crate) fn remark(
    environment: &Locked,
    mover: &mut Mover<'_>,
    ReasonUpdate { package, reason: marks }: &ReasonUpdate,
) -> Result<(), Error> {
    let (dir, owner) =
        (canonicalize_existing_prefix(package.metadata_path()), package.name().as_str());
    if !marks.requested && package.is_requested() {
        mover.shelve(&dir.join("REQUESTED"), owner)?;
    }
    for (name, text) in files(&dir, marks)? {
        let (path, staged) = (dir.join(name), mover.fresh_path());
        let Some(old) = inspect(&path)? else { continue };
        let write = || {
            fs::write(&staged, text).and_then(|()| fs::set_permissions(&staged, old.permissions()))
        };
        environment.disk.step(write).map_err(Error::io("write", &staged))?;
        mover.shelve(&path, owner)?;
        mover.place(&staged, &path, &mut Vec::new())?;
    }
    Ok(())
}

/// What `INSTALLER` and `RECORD` must hold for `dir` to have `marks`.
fn files(dir: &Path, marks: &InstallReason) -> Result<[(&'static str, Vec<u8>); 2], Error> {
    let read = |name| {
        let path = dir.join(name);
        fs::read(&path).map_err(Error::io("read", &path))
    };
    let has_requested = dir.join("REQUESTED").is_file();
    let old = read("INSTALLER")?;
    let old = String::from_utf8_lossy(&old);
    let text = marks
        .to_installer_file(old.trim().lines().next().unwrap_or_default().trim(), has_requested);

    // Every other row stays byte for byte, since it may be another tool's.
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
