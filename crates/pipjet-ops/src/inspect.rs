//! `inspect`: the environment, in pip's JSON schema.

use pipjet_metadata::{DirectUrl, Link};
use pipjet_site::{InstalledDist, MetadataFormat};
use serde_json::{Value, json};

use crate::{Context, Listing, Result, listing::in_parallel, metadata_json};

/// Describes the packages that `listing` covers, and the Python.
pub fn inspect(context: &Context, listing: &Listing) -> Result<Value> {
    let packages = listing.read(context)?;
    let installed = in_parallel(&packages, describe);
    packages
        .iter()
        .filter_map(InstalledDist::direct_url_warning)
        .for_each(|it| context.events.warn(it));
    Ok(json!({
        "version": "1",
        "pip_version": crate::PIP_VERSION,
        "installed": installed,
        "environment": context.interpreter.markers(),
    }))
}

fn describe(package: &InstalledDist) -> Value {
    let mut item = json!({
        "metadata": metadata_json::to_json(&package.headers_with_description()),
        "metadata_location": package.metadata_path().to_string_lossy(),
    });
    // `setup.py develop` left no record of its own.
    let legacy = || {
        let url = Link::from_path(&package.editable_location()?);
        Some(json!({"url": url.expose(), "dir_info": {"editable": true}}))
    };
    if let Some(origin) = package.direct_url().map(DirectUrl::to_value).or_else(legacy) {
        item["direct_url"] = metadata_json::in_pips_order(origin);
    }
    if let Some(installer) = package.installer() {
        item["installer"] = installer.into();
    }
    if package.format() == MetadataFormat::DistInfo {
        item["requested"] = package.is_requested().into();
    }
    item
}
