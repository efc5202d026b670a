//! The file that stands for each package in a bundle.

use std::{collections::BTreeSet, sync::Arc};

use pipjet_bundle::{BundledArchive, CANNOT_BUNDLE};
use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{ArchiveFormat, WheelFilename};
use pipjet_resolver::ResolvedPackage;
use tempfile::TempDir;

use super::Sdists;
use crate::{
    Result,
    supply::{Artifact, Fetched, Form, Supply, hash},
};

/// The archives so far. Their files last as long as this does.
pub(super) struct Archives<'a> {
    supply: &'a Arc<Supply>,
    sdists: Sdists,
    names: BTreeSet<String>,
    /// The sdists whose build requirements have yet to be added.
    unexplored: Vec<Arc<Artifact>>,
    fetched: Vec<Arc<Fetched>>,
    built: TempDir,
}

impl<'a> Archives<'a> {
    pub(super) fn new(supply: &'a Arc<Supply>, sdists: Sdists) -> Result<Self> {
        let built = TempDir::with_prefix_in("pipjet-bundle-", supply.context.temporary_dir())?;
        let (names, unexplored, fetched) = Default::default();
        Ok(Self { supply, sdists, names, unexplored, fetched, built })
    }

    /// Whether the bundle takes a wheel that is built from `artifact`.
    pub(super) fn builds(&self, artifact: &Artifact) -> bool {
        artifact.wheel().is_none() && self.kept_extension(artifact).is_none()
    }

    pub(super) fn add(
        &mut self,
        package: &ResolvedPackage,
        artifact: &Arc<Artifact>,
    ) -> Result<BundledArchive> {
        let supply = self.supply;
        if self.builds(artifact) {
            let archive = self.normalized(&supply.tasks.wait(supply.built(artifact))?.wheel)?;
            self.names.insert(archive.name.clone());
            return Ok(archive);
        }
        // A URL may give an sdist any name, and `--find-links` goes by the standard one.
        let stem = format!("{}-{}", package.name.as_str().replace('-', "_"), package.version);
        let name = match self.kept_extension(artifact) {
            Some(extension) => stem + extension,
            None => artifact.link.file_name(),
        };
        if self.names.insert(name.clone()) && artifact.wheel().is_none() {
            self.unexplored.push(artifact.clone());
        }
        let fetched = supply.tasks.wait(supply.savable(artifact))?;
        let archive =
            BundledArchive { name, sha256: fetched.sha256().clone(), path: fetched.path()?.into() };
        self.fetched.push(fetched);
        Ok(archive)
    }

    /// What else it takes to build the sdists that were added, and any sdists among that.
    pub(super) fn build_requirements(&mut self) -> Result<Vec<BundledArchive>> {
        let mut archives = Vec::new();
        while let Some(sdist) = self.unexplored.pop() {
            for (package, artifact) in self.supply.resolve_build_requirements(&sdist)?.picked() {
                if package.requirement.link().is_some() {
                    let needed = package.requirement.without_marker();
                    let message = format!("Cannot keep {} as source", sdist.title());
                    return Err(Diagnostic::new(CANNOT_BUNDLE, message)
                        .cause(format!("Its build would fetch {needed}."))
                        .hint("Drop --source, to bundle a wheel that is built here."));
                }
                let known = self.names.len();
                let archive = self.add(package, artifact)?;
                archives.extend((self.names.len() > known).then_some(archive));
            }
        }
        Ok(archives)
    }

    /// An sdist is kept only if any installer would find it in a directory and build it alike.
    fn kept_extension(&self, artifact: &Artifact) -> Option<&'static str> {
        let is_plain = matches!(artifact.form, Form::SourceArchive)
            && artifact.link.subdirectory().is_none()
            && artifact.config_settings.is_empty();
        match ArchiveFormat::split(&artifact.link.file_name())? {
            _ if !is_plain || self.sdists == Sdists::Build => None,
            (_, ArchiveFormat::TarGzip) => Some(".tar.gz"),
            (_, ArchiveFormat::Zip) => Some(".zip"),
            _ => None,
        }
    }

    fn normalized(&self, wheel: &Fetched) -> Result<BundledArchive> {
        let name = wheel.file_name.clone();
        if name.parse::<WheelFilename>().is_ok_and(|it| !self.supply.catalog.supports(&it)) {
            let message = format!("{name} was built on this machine, and does not fit the target");
            return Err(Diagnostic::new(CANNOT_BUNDLE, message).hint(
                "Make the bundle on the target's platform, or pass --prefer-binary to take a \
                 release that has a wheel.",
            ));
        }
        let path = self.built.path().join(&name);
        pipjet_bundle::normalize_wheel(wheel.path()?, &path)?;
        Ok(BundledArchive { name, sha256: hash(&path, Vec::new())?.swap_remove(0), path })
    }
}
