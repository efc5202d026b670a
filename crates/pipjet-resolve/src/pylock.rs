//! Writes a resolution as a `pylock.toml` (PEP 751) that is valid for this Python and platform.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR, Result};
use pipjet_distribution::DistributionDatabase;
use pipjet_metadata::{DirectUrl, DirectUrlKind};
use pipjet_platform::path::{canonicalize_or_absolute, relative};
use pipjet_resolver::{CandidateSource, ResolvedPackage};
use serde_json::{Map, Value, json};

use crate::resolution::Resolution;

/// The text of the lock file. Paths in it are relative to `dir`, where it will be saved.
pub fn to_pylock(
    database: &Arc<DistributionDatabase>,
    resolution: &Resolution,
    dir: &Path,
) -> Result<String> {
    let mut dists: Vec<_> = resolution.dists().collect();
    dists.sort_by_key(|it| &it.package.name);
    let pending: Vec<_> =
        dists.iter().map(|it| (it.package, database.direct_url(it.dist))).collect();
    let base = canonicalize_or_absolute(&Path::new(".").join(dir));
    let mut packages = Vec::new();
    for (package, direct_url) in pending {
        packages.push(package_table(package, database.wait(direct_url)?, &base));
    }
    let lock = json!({"lock-version": "1.0", "created-by": "pipjet", "packages": packages});
    toml::to_string(&lock).map_err(|error| Diagnostic::from_error(INTERNAL_ERROR, &error))
}

/// Whether `path` is named `pylock.toml` or `pylock.NAME.toml`, as installers require.
pub fn is_pylock_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    match name.split('.').collect::<Vec<_>>()[..] {
        ["pylock", "toml"] => true,
        ["pylock", middle, "toml"] => !middle.is_empty(),
        _ => false,
    }
}

fn package_table(package: &ResolvedPackage, direct_url: DirectUrl, base: &Path) -> Value {
    let DirectUrl { url: link, subdirectory, kind } = direct_url;
    let url = link.without_secrets().expose().to_owned();
    let (key, mut source) = match kind {
        DirectUrlKind::Vcs { vcs, commit_id, requested_revision: revision } => (
            "vcs",
            json!({"type": vcs, "url": url, "requested-revision": revision, "commit-id": commit_id}),
        ),
        DirectUrlKind::Dir { editable } => {
            let path =
                relative_to(base, &canonicalize_or_absolute(&link.to_path().unwrap_or_default()));
            let editable = editable.then_some(true);
            ("directory", json!({"path": path.to_string_lossy(), "editable": editable}))
        }
        DirectUrlKind::Archive { hashes } => {
            let hashes: Map<_, _> =
                hashes.iter().map(|it| (it.algorithm().to_string(), it.hex().into())).collect();
            if !matches!(package.source, CandidateSource::Direct(_)) {
                let file = json!({"name": link.file_name(), "url": url, "hashes": hashes});
                let (key, files) =
                    if link.is_wheel() { ("wheels", json!([file])) } else { ("sdist", file) };
                let version = package.version.to_string();
                return json!({"name": package.name, "version": version, key: files});
            }
            ("archive", json!({"url": url, "hashes": hashes}))
        }
    };
    source["subdirectory"] = subdirectory.into();
    // TOML has no null.
    source.as_object_mut().into_iter().for_each(|it| it.retain(|_, value| !value.is_null()));
    json!({"name": package.name, key: source})
}

/// `path` relative to the directory `base`, or `.` if they are the same.
fn relative_to(base: &Path, path: &Path) -> PathBuf {
    Some(relative(base, path)).filter(|it| !it.as_os_str().is_empty()).unwrap_or_else(|| ".".into())
}
