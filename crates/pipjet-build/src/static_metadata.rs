//! Metadata that can be believed without running a backend.

use std::path::Path;

use pipjet_metadata::{CoreMetadata, ExtraName, Headers, Version};
use pipjet_requirements::ProjectTable;

use crate::Error;

/// What kind of source directory it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tree {
    /// An unpacked source archive.
    Archive,
    /// A local project or a checkout, where a PKG-INFO may be left over from an older state.
    Working,
}

/// The metadata of the project in `dir`, if its `[project]` table or PKG-INFO settles it.
/// Compare it with the wheel: some backends add dependencies to those of the table, or tag the
/// version.
///
/// A malformed `[project]` is an error in a working tree, so that its owner can be told where it
/// is if the backend is no more lenient.
pub fn static_metadata(dir: &Path, tree: Tree) -> Result<Option<CoreMetadata>, Error> {
    let project = project(dir, tree)?;
    let declared = project.as_ref().and_then(ProjectTable::metadata).filter(|_| !tags_version(dir));
    Ok(declared.or_else(|| (tree == Tree::Archive).then(|| pkg_info(dir, project.as_ref()))?))
}

/// Like [`static_metadata`], for when there will be no wheel to compare with: only the PKG-INFO of
/// an archive, which binds the backend.
pub fn binding_metadata(dir: &Path, tree: Tree) -> Result<Option<CoreMetadata>, Error> {
    let project = project(dir, tree)?;
    Ok((tree == Tree::Archive).then(|| pkg_info(dir, project.as_ref())).flatten())
}

/// Like [`static_metadata`], for `--only-deps` with `extras`: only the name and the dependencies
/// can be relied on, so the version need not be static.
pub fn static_dependencies(
    dir: &Path,
    tree: Tree,
    extras: &[ExtraName],
) -> Result<Option<CoreMetadata>, Error> {
    let project = project(dir, tree)?;
    let declared = project.as_ref().and_then(|project| project.dependency_metadata(extras));
    Ok(declared.or_else(|| pkg_info(dir, project.as_ref())))
}

fn project(dir: &Path, tree: Tree) -> Result<Option<ProjectTable>, Error> {
    match ProjectTable::read(dir) {
        Err(_) if tree == Tree::Archive => Ok(None),
        project => Ok(project?),
    }
}

/// Whether setuptools is told to add to the version, which could then fit where the table's does
/// not.
fn tags_version(dir: &Path) -> bool {
    let settings = fs_err::read_to_string(dir.join("setup.cfg")).unwrap_or_default();
    settings.lines().filter_map(|line| line.split_once(['=', ':'])).any(|(key, value)| {
        matches!(key.trim(), "tag_build" | "tag_date") && !matches!(value.trim(), "" | "0")
    })
}

/// From metadata 2.2 on, a field that is not marked `Dynamic` binds every wheel (PEP 643).
fn pkg_info(dir: &Path, project: Option<&ProjectTable>) -> Option<CoreMetadata> {
    let headers = Headers::parse_fields(&fs_err::read(dir.join("PKG-INFO")).ok()?);
    let format: Version = headers.get("Metadata-Version")?.parse().ok()?;
    let is_dynamic = headers.get_all("Dynamic").any(|field| {
        ["requires-dist", "provides-extra", "version"].contains(&field.to_lowercase().as_str())
    });
    // Some backends leave the mark out: for dependencies that a plugin supplies, and for those
    // that `setup.py` computed as empty on the machine that made the archive.
    let is_computed = match project {
        Some(project) => project
            .dependencies
            .static_value()
            .and(project.optional_dependencies.static_value())
            .is_none(),
        None => fs_err::read(dir.join("setup.py")).is_ok_and(|code| {
            let code = String::from_utf8_lossy(&code);
            code.contains("install_requires") || code.contains("extras_require")
        }),
    };
    let is_binding = format >= Version::new([2, 2]) && !is_dynamic && !is_computed;
    CoreMetadata::from_headers(&headers).ok().filter(|_| is_binding)
}
