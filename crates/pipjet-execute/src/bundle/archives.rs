//! Gets the archive that a bundle holds for each package.

use std::{collections::BTreeSet, sync::Arc};

use pipjet_bundle::{BundledArchive, CANNOT_BUNDLE};
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_distribution::{Archive, Dist, DistKind, hash_file};
use pipjet_metadata::{ArchiveFormat, WheelFilename};
use pipjet_resolve::ResolvedDist;
use tempfile::TempDir;

use super::{BundleWriter, SdistPolicy};

/// The archives that have been added. Their files exist until this is dropped.
pub(super) struct BundleArchives<'a> {
    writer: &'a BundleWriter<'a>,
    file_names: BTreeSet<String>,
    /// The sdists whose build requirements have not been added yet.
    pending_sdists: Vec<Arc<Dist>>,
    fetched: Vec<Arc<Archive>>,
    built_wheels: TempDir,
}

impl<'a> BundleArchives<'a> {
    pub(super) fn new(writer: &'a BundleWriter<'a>) -> Result<Self> {
        let temp_dir = writer.resolver.database().context().temp_dir();
        let built_wheels = TempDir::with_prefix_in("pipjet-bundle-", temp_dir)?;
        let (file_names, pending_sdists, fetched) = Default::default();
        Ok(Self { writer, file_names, pending_sdists, fetched, built_wheels })
    }

    /// Whether the bundle holds a wheel that is built from `dist`, and not `dist` itself.
    pub(super) fn is_built(&self, dist: &Dist) -> bool {
        dist.is_source() && self.kept_sdist_extension(dist).is_none()
    }

    pub(super) fn add(
        &mut self,
        ResolvedDist { package, dist }: ResolvedDist<'_>,
    ) -> Result<BundledArchive> {
        let database = self.writer.resolver.database();
        if self.is_built(dist) {
            let wheel = self.normalized(&database.wait(database.built_wheel(dist))?.archive)?;
            self.file_names.insert(wheel.name.clone());
            return Ok(wheel);
        }
        // An sdist at a URL may have any file name, but `--find-links` needs the standard one.
        let stem = format!("{}-{}", package.name.as_str().replace('-', "_"), package.version);
        let name = match self.kept_sdist_extension(dist) {
            Some(extension) => stem + extension,
            None => dist.link.file_name(),
        };
        if self.file_names.insert(name.clone()) && dist.is_source() {
            self.pending_sdists.push(dist.clone());
        }
        let archive = database.wait(database.verified_archive(dist))?;
        let (sha256, path) = (archive.sha256().clone(), archive.path()?.into());
        self.fetched.push(archive);
        Ok(BundledArchive { name, sha256, path })
    }

    /// Adds the build requirements of the sdists so far, recursively. Returns the new archives.
    pub(super) fn add_build_requirements(&mut self) -> Result<Vec<BundledArchive>> {
        let BundleWriter { resolver, build_resolver, .. } = self.writer;
        let mut added = Vec::new();
        while let Some(sdist) = self.pending_sdists.pop() {
            for resolved in build_resolver.resolve_for(resolver.database(), &sdist)?.dists() {
                if resolved.package.requirement.link().is_some() {
                    let needed = resolved.package.requirement.without_marker();
                    let message = format!("Cannot keep {} as source", sdist.display_name());
                    return Err(Diagnostic::new(CANNOT_BUNDLE, message)
                        .cause(format!("Its build would fetch {needed}."))
                        .hint("Drop --source, to bundle a wheel that is built here."));
                }
                let before = self.file_names.len();
                let archive = self.add(resolved)?;
                added.extend((self.file_names.len() > before).then_some(archive));
            }
        }
        Ok(added)
    }

    /// The extension of `dist` if it is kept as an sdist. It is kept only if any installer would
    /// find it through `--find-links`, and build it in the same way.
    fn kept_sdist_extension(&self, dist: &Dist) -> Option<&'static str> {
        let is_plain = matches!(dist.kind, DistKind::SourceArchive)
            && dist.link.subdirectory().is_none()
            && dist.config_settings.is_empty();
        match ArchiveFormat::split(&dist.link.file_name())? {
            _ if !is_plain || self.writer.sdists == SdistPolicy::Build => None,
            (_, ArchiveFormat::TarGzip) => Some(".tar.gz"),
            (_, ArchiveFormat::Zip) => Some(".zip"),
            _ => None,
        }
    }

    /// A reproducible copy of a wheel that was built here.
    fn normalized(&self, wheel: &Archive) -> Result<BundledArchive> {
        let (name, finder) = (wheel.file_name.clone(), self.writer.resolver.finder());
        if name.parse::<WheelFilename>().is_ok_and(|it| !finder.supports(&it)) {
            let message = format!("{name} was built on this machine, and does not fit the target");
            return Err(Diagnostic::new(CANNOT_BUNDLE, message).hint(
                "Make the bundle on the target's platform, or pass --prefer-binary to take a \
                 release that has a wheel.",
            ));
        }
        let path = self.built_wheels.path().join(&name);
        pipjet_bundle::normalize_wheel(wheel.path()?, &path)?;
        Ok(BundledArchive { name, sha256: hash_file(&path, Vec::new())?.swap_remove(0), path })
    }
}
