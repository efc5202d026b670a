//! Decides whether an installed package can be kept in place of the distribution that was resolved.

use std::{collections::BTreeMap, sync::Arc};

use pipjet_diagnostics::Result;
use pipjet_distribution::{Dist, DistributionDatabase};
use pipjet_metadata::{DirectUrl, DirectUrlKind};
use pipjet_resolve::{ResolvedDist, Resolver};
use pipjet_resolver::CandidateSource;
use pipjet_site::InstalledDist;
use pipjet_store::StoredWheel;

use crate::options::{InstallOptions, InstalledStrategy, Modifications};

pub(super) fn satisfies(
    resolver: &Resolver,
    options: &InstallOptions,
    installed: &InstalledDist,
    resolved @ ResolvedDist { package, dist }: ResolvedDist<'_>,
) -> Result<bool> {
    let database = resolver.database();
    if !installed.version().is_ok_and(|version| *version == package.version) {
        return Ok(false);
    }
    if options.strategy == InstalledStrategy::UpgradeAll && !package.requested {
        return Ok(true);
    }
    if resolver.compares_files(&package.name) {
        let [old, new] = [installed.direct_url(), dist.direct_url.as_ref()]
            .map(|it| it.map(DirectUrl::to_value));
        return Ok(old == new
            && has_same_files(installed, &database.wait(database.prepared_wheel(dist))?.wheel));
    }
    if let Modifications::Exact { .. } = options.modifications {
        return has_same_origin(database, installed, resolved);
    }
    let is_kept = pip_keeps_same_version(installed, dist);
    if is_kept && dist.link.is_file() {
        database.context().events.notice(format!(
            "{} is already installed with the same version as the provided wheel. Use \
             --force-reinstall to force an installation of the wheel.",
            resolved.display_name()
        ));
    }
    Ok(is_kept)
}

/// pip reinstalls editables and local sources, since they can change without a new version.
fn pip_keeps_same_version(installed: &InstalledDist, dist: &Dist) -> bool {
    !dist.editable
        && installed.editable_location().is_none()
        && !(dist.is_source() && dist.link.is_file())
}

/// Whether installing `resolved` would give the same package as the one that is installed.
fn has_same_origin(
    database: &Arc<DistributionDatabase>,
    installed: &InstalledDist,
    ResolvedDist { package, dist }: ResolvedDist<'_>,
) -> Result<bool> {
    let (CandidateSource::Direct(_), Some(old)) = (&package.source, installed.direct_url()) else {
        return Ok(package.source.link().is_none() && installed.is_from_index());
    };
    // An archive is identified by its hash, and a repository by its commit. A directory has to be
    // built, so that the files can be compared.
    if let DirectUrlKind::Dir { .. } = old.kind {
        let new = database.wait(database.prepared_wheel(dist))?;
        return Ok(
            new.direct_url.to_value() == old.to_value() && has_same_files(installed, &new.wheel)
        );
    }
    Ok(database.wait(database.direct_url(dist))?.to_value() == old.to_value())
}

/// Whether the RECORD of `installed` lists exactly the files of `wheel`, apart from those that an
/// installer generates.
fn has_same_files(installed: &InstalledDist, wheel: &StoredWheel) -> bool {
    let is_generated = |path: &str| {
        let name = path.strip_prefix(wheel.dist_info()).unwrap_or_default();
        matches!(name, "/RECORD" | "/INSTALLER" | "/REQUESTED" | "/direct_url.json")
    };
    let mut rows = BTreeMap::from_iter(installed.hashed_files());
    for dir in wheel.files().dirs() {
        for file in dir.files() {
            let path = format!("{}/{}", dir.path(), file.name());
            let (path, hash) = (path.trim_start_matches('/'), format!("sha256={}", file.sha256()));
            // A file under `.data/KEY` is installed elsewhere, so only its suffix can be matched.
            let in_data = wheel.data_dirs().find_map(|data| path.strip_prefix(data));
            let row = match in_data.and_then(|rest| rest.splitn(3, '/').nth(2)) {
                None if is_generated(path) => continue,
                None => rows.remove(path).filter(|recorded| *recorded == hash),
                Some(suffix) => {
                    let mut found =
                        rows.extract_if(.., |at, it| at.ends_with(suffix) && *it == hash);
                    found.next().map(|(_, recorded)| recorded)
                }
            };
            if row.is_none() {
                return false;
            }
        }
    }
    // Entry point scripts are generated too, and lie outside `site-packages`.
    rows.keys().all(|path| is_generated(path) || path.starts_with("../"))
}
