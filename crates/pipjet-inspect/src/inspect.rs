//! Describes an environment in the JSON schema of `pip inspect`.

use pipjet_context::{Context, PIP_VERSION};
use pipjet_metadata::{DirectUrl, Link};
use pipjet_site::{InstalledDist, MetadataFormat};
use serde_json::{Value, json};

use crate::{
    metadata_json::{direct_url_json, metadata_json},
    package_fields::read_each,
};

/// Describes `packages` and the interpreter.
pub fn inspect_report(context: &Context, packages: &[InstalledDist]) -> Value {
    let installed = read_each(packages, describe);
    packages
        .iter()
        .filter_map(InstalledDist::direct_url_warning)
        .for_each(|it| context.events.warn(it));
    json!({
        "version": "1",
        "pip_version": PIP_VERSION,
        "installed": installed,
        "environment": context.interpreter.markers(),
    })
}

fn describe(package: &InstalledDist) -> Value {
    let mut item = json!({
        "metadata": metadata_json(&package.headers_with_description()),
        "metadata_location": package.metadata_path().to_string_lossy(),
    });
    // `setup.py develop` wrote no `direct_url.json`.
    let legacy = || {
        let url = Link::from_path(&package.editable_location()?);
        Some(json!({"url": url.expose(), "dir_info": {"editable": true}}))
    };
    if let Some(origin) = package.direct_url().map(DirectUrl::to_value).or_else(legacy) {
        item["direct_url"] = direct_url_json(origin);
    }
    if let Some(installer) = package.installer() {
        item["installer"] = installer.into();
    }
    if package.format() == MetadataFormat::DistInfo {
        item["requested"] = package.is_requested().into();
    }
    item
}
