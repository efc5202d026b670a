//! Whether installing a package again would change anything.

use std::{collections::BTreeMap, sync::Arc};

use pipjet_metadata::{DirectUrl, DirectUrlKind};
use pipjet_resolver::{CandidateSource, ResolvedPackage};
use pipjet_site::InstalledDist;
use pipjet_store::StoredWheel;

use crate::{
    Result,
    supply::{Artifact, Supply},
};

pub(crate) fn is_same(
    supply: &Arc<Supply>,
    installed: &InstalledDist,
    package: &ResolvedPackage,
    artifact: &Arc<Artifact>,
) -> Result<bool> {
    if !installed.version().is_ok_and(|version| *version == package.version) {
        return Ok(false);
    }
    // A bundle says where a package came from, whatever file it holds for it.
    if supply.preset().is_bundled_link(&package.name) {
        let [old, new] = [installed.direct_url(), artifact.origin.as_ref()]
            .map(|it| it.map(DirectUrl::to_value));
        return Ok(old == new
            && has_files_of(installed, &supply.tasks.wait(supply.installable(artifact))?.wheel));
    }
    let (CandidateSource::Direct(_), Some(source)) = (&package.source, installed.direct_url())
    else {
        return Ok(package.source.link().is_none() && installed.is_from_index());
    };
    // An archive has its hash and a repository its commit, but a directory has only its files.
    if let DirectUrlKind::Dir { .. } = source.kind {
        let new = supply.tasks.wait(supply.installable(artifact))?;
        return Ok(
            new.provenance.to_value() == source.to_value() && has_files_of(installed, &new.wheel)
        );
    }
    Ok(supply.tasks.wait(supply.provenance(artifact))?.to_value() == source.to_value())
}

/// Whether the RECORD of `installed` lists the files of `wheel`, and no other that a wheel brings.
fn has_files_of(installed: &InstalledDist, wheel: &StoredWheel) -> bool {
    let is_installers = |path: &str| {
        let name = path.strip_prefix(wheel.dist_info()).unwrap_or_default();
        matches!(name, "/RECORD" | "/INSTALLER" | "/REQUESTED" | "/direct_url.json")
    };
    let mut rows = BTreeMap::from_iter(installed.hashed_files());
    for dir in wheel.files().dirs() {
        for file in dir.files() {
            let path = format!("{}/{}", dir.path(), file.name());
            let (path, hash) = (path.trim_start_matches('/'), format!("sha256={}", file.sha256()));
            // A file under `.data/KIND` lands elsewhere, so only the end of its path is known.
            let in_data = wheel.data_dirs().find_map(|data| path.strip_prefix(data));
            let row = match in_data.and_then(|rest| rest.splitn(3, '/').nth(2)) {
                None if is_installers(path) => continue,
                None => rows.remove(path).filter(|recorded| *recorded == hash),
                Some(end) => {
                    let mut found = rows.extract_if(.., |at, it| at.ends_with(end) && *it == hash);
                    found.next().map(|(_, recorded)| recorded)
                }
            };
            if row.is_none() {
                return false;
            }
        }
    }
    // The launchers of entry points are made by the installer, outside `site-packages`.
    rows.keys().all(|path| is_installers(path) || path.starts_with("../"))
}
