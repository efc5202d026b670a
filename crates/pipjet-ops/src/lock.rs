//! `lock`: a resolution as a `pylock.toml` (PEP 751), valid for this Python and platform.

use std::path::{Path, PathBuf};

use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR};
use pipjet_metadata::{DirectUrl, DirectUrlKind};
use pipjet_platform::path::canonicalize_or_absolute;
use pipjet_resolver::{CandidateSource, ResolvedPackage};
use serde_json::{Map, Value, json};

use crate::{
    Context, Request, Result,
    session::{Present, Session},
    supply::{Order, Purpose},
};

/// Returns the text of a lock file that is to be saved at `path`, or else printed.
pub fn lock(context: &Context, request: &Request, path: Option<&Path>) -> Result<String> {
    let order = Order::saving(Purpose::Resolve, &context.temporary_dir());
    let session = Session::start(context, request, "lock", order)?;
    let (supply, solved) = (&session.supply, session.resolve(Present::default())?);
    let mut picked: Vec<_> = solved.in_order_pinned().collect();
    session.warn_about_sources(&picked);
    if let Some(path) = path.filter(|path| !is_lock_name(path)) {
        context.events.warn(format!("{} is not a valid lock file name.", path.display()));
    }

    picked.sort_by_key(|(package, _)| &package.name);
    let pending: Vec<_> = picked.iter().map(|(it, from)| (it, supply.provenance(from))).collect();
    let base = canonicalize_or_absolute(
        &Path::new(".").join(path.and_then(Path::parent).unwrap_or(Path::new(""))),
    );
    let mut packages = Vec::new();
    for (package, provenance) in pending {
        packages.push(entry(package, supply.tasks.wait(provenance)?, &base));
    }
    let lock = json!({"lock-version": "1.0", "created-by": "pipjet", "packages": packages});
    toml::to_string(&lock).map_err(|error| Diagnostic::from_error(INTERNAL_ERROR, &error))
}

/// `pylock.toml` or `pylock.NAME.toml`, which is how installers tell one.
fn is_lock_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    match name.split('.').collect::<Vec<_>>()[..] {
        ["pylock", "toml"] => true,
        ["pylock", middle, "toml"] => !middle.is_empty(),
        _ => false,
    }
}

fn entry(package: &ResolvedPackage, origin: DirectUrl, base: &Path) -> Value {
    let DirectUrl { url: link, subdirectory, kind } = origin;
    let url = link.without_secrets().expose().to_owned();
    let (key, mut source) = match kind {
        DirectUrlKind::Vcs { vcs, commit_id, requested_revision } => (
            "vcs",
            json!({"type": vcs, "url": url, "requested-revision": requested_revision, "commit-id": commit_id}),
        ),
        DirectUrlKind::Dir { editable } => {
            let path =
                relative(&canonicalize_or_absolute(&link.to_path().unwrap_or_default()), base);
            (
                "directory",
                json!({"path": path.to_string_lossy(), "editable": editable.then_some(true)}),
            )
        }
        DirectUrlKind::Archive { hashes } => {
            let hashes: Map<_, _> =
                hashes.iter().map(|it| (it.algorithm().to_string(), it.hex().into())).collect();
            if !matches!(package.source, CandidateSource::Direct(_)) {
                let file = json!({"name": link.file_name(), "url": url, "hashes": hashes});
                let (key, files) =
                    if link.is_wheel() { ("wheels", json!([file])) } else { ("sdist", file) };
                return json!({"name": package.name, "version": package.version.to_string(), key: files});
            }
            ("archive", json!({"url": url, "hashes": hashes}))
        }
    };
    source["subdirectory"] = subdirectory.into();
    // TOML has no null.
    source.as_object_mut().into_iter().for_each(|it| it.retain(|_, value| !value.is_null()));
    json!({"name": package.name, key: source})
}

/// The way from the directory `base` to `path`. Both are absolute.
fn relative(path: &Path, base: &Path) -> PathBuf {
    let way = pipjet_platform::path::relative(base, path);
    if way.as_os_str().is_empty() { ".".into() } else { way }
}
