//! Static metadata, which can be read without running a build backend.

use std::path::Path;

use pipjet_metadata::{CoreMetadata, ExtraName, Headers, Version};
use pipjet_requirements::{MetadataOverride, ProjectTable};

use crate::Error;

/// Where a source tree came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SourceTreeKind {
    /// An unpacked source distribution.
    Sdist,
    /// A local directory or a VCS checkout, where a `PKG-INFO` may be left over from an earlier
    /// build.
    Local,
}

/// The metadata of the project in `dir`, if it is static in the `[project]` table or in `PKG-INFO`.
/// The caller must compare it with the built wheel's, because some backends add dependencies or a
/// version suffix.
///
/// Values that a build may remove or replace are not used: a resolution with them could fail, or
/// backtrack, before there is a wheel to compare with.
///
/// A malformed `[project]` table is an error in a local source tree, so that the user can be shown
/// the mistake if the backend rejects it too.
pub fn static_metadata(dir: &Path, kind: SourceTreeKind) -> Result<Option<CoreMetadata>, Error> {
    let declared = declared_metadata(dir, kind)?;
    match declared.as_ref().and_then(|_| MetadataOverride::find(dir)) {
        None => Ok(declared),
        Some(_) => static_pkg_info(dir, kind),
    }
}

/// Like [`static_metadata`], for when no wheel will be built to compare with. Only an sdist's
/// `PKG-INFO` is used, because PEP 643 requires its wheels to match it.
pub fn static_pkg_info(dir: &Path, kind: SourceTreeKind) -> Result<Option<CoreMetadata>, Error> {
    let project = project(dir, kind)?;
    let found = (kind == SourceTreeKind::Sdist).then(|| pkg_info(dir, project.as_ref())).flatten();
    Ok(found.filter(|_| !has_metadata_hook(dir)))
}

/// Like [`static_metadata`], whatever a build might make of the values.
pub fn declared_metadata(dir: &Path, kind: SourceTreeKind) -> Result<Option<CoreMetadata>, Error> {
    let project = project(dir, kind)?;
    let declared = project.as_ref().and_then(ProjectTable::metadata).filter(|_| !tags_version(dir));
    Ok(declared
        .or_else(|| (kind == SourceTreeKind::Sdist).then(|| pkg_info(dir, project.as_ref()))?))
}

/// Whether the project configures a hook that edits its metadata.
pub fn has_metadata_hook(dir: &Path) -> bool {
    MetadataOverride::find(dir) == Some(MetadataOverride::Hook)
}

/// Like [`declared_metadata`], for `--only-deps` with `extras`: only the name and the dependencies
/// can be relied on, so the version need not be static.
pub fn static_dependencies(
    dir: &Path,
    kind: SourceTreeKind,
    extras: &[ExtraName],
) -> Result<Option<CoreMetadata>, Error> {
    let project = project(dir, kind)?;
    let declared = project.as_ref().and_then(|project| project.dependency_metadata(extras));
    Ok(declared.or_else(|| pkg_info(dir, project.as_ref())))
}

fn project(dir: &Path, kind: SourceTreeKind) -> Result<Option<ProjectTable>, Error> {
    match ProjectTable::read(dir) {
        Err(_) if kind == SourceTreeKind::Sdist => Ok(None),
        project => Ok(project?),
    }
}

/// Whether `setup.cfg` adds a suffix to the version. The built version could then satisfy a
/// specifier that the version in `[project]` does not.
fn tags_version(dir: &Path) -> bool {
    let settings = fs_err::read_to_string(dir.join("setup.cfg")).unwrap_or_default();
    settings.lines().filter_map(|line| line.split_once(['=', ':'])).any(|(key, value)| {
        matches!(key.trim(), "tag_build" | "tag_date") && !matches!(value.trim(), "" | "0")
    })
}

/// Reads `PKG-INFO` if it is reliable. From metadata 2.2, a field that is not marked `Dynamic` has
/// the same value in every wheel (PEP 643).
fn pkg_info(dir: &Path, project: Option<&ProjectTable>) -> Option<CoreMetadata> {
    let headers = Headers::parse_fields(&fs_err::read(dir.join("PKG-INFO")).ok()?);
    let format: Version = headers.get("Metadata-Version")?.parse().ok()?;
    let is_dynamic = headers.get_all("Dynamic").any(|field| {
        ["requires-dist", "provides-extra", "version"].contains(&field.to_lowercase().as_str())
    });
    // Some backends fail to mark dependencies as `Dynamic` when a plugin supplies them, or when
    // `setup.py` computed an empty list on the machine that built the sdist.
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
    let is_reliable = format >= Version::new([2, 2]) && !is_dynamic && !is_computed;
    CoreMetadata::from_headers(&headers).ok().filter(|_| is_reliable)
}
