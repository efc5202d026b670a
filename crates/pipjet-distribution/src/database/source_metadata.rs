//! Gets the metadata of a source, and runs its build backend only if there is no other way.

use std::sync::Arc;

use pipjet_build::{
    declared_metadata, has_metadata_hook, static_dependencies, static_metadata, static_pkg_info,
};
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_metadata::{CoreMetadata, Headers, PackageName, Version, WheelFilename};
use pipjet_tasks::lock;

use super::DistributionDatabase;
use crate::{
    builder::BuiltWheel,
    dist::{Dist, DistKind},
    metadata::DistMetadata,
    source_tree::SourceTree,
};

impl DistributionDatabase {
    /// Whether `core` is a placeholder for metadata that only a build could give.
    pub fn is_placeholder(&self, core: &CoreMetadata) -> bool {
        lock(&self.results.placeholders).contains(&(core.name.clone(), core.version.clone()))
    }

    /// Tries a cached wheel, then cached metadata, then static metadata, then the backend.
    pub(super) async fn source_metadata(
        self: &Arc<Self>,
        dist: &Arc<Dist>,
    ) -> Result<DistMetadata> {
        if !self.may_build() {
            return self.metadata_without_build(dist).await;
        }
        if let Some(BuiltWheel { archive, .. }) = self.cached_build(dist).await?
            && let Ok(WheelFilename { name, .. }) = archive.file_name.parse()
            && let Ok(text) = self.read_metadata_file(dist, &name, archive).await
        {
            return Ok(DistMetadata::parse(text));
        }
        if let Some(source) = self.sources.revision(dist).await?.immutable
            && let Some(metadata) =
                self.builder.cached_metadata(dist, &source.id, &self.environments_for(dist))?
        {
            return Ok(metadata);
        }
        let (database, dist) = (self.clone(), dist.clone());
        let tree = self.source_tree(&dist).await?;
        self.tasks.spawn_blocking(move |stop| database.metadata_from_tree(&dist, &tree, stop)).await
    }

    fn metadata_from_tree(
        self: &Arc<Self>,
        dist: &Dist,
        tree: &SourceTree,
        stop: &Interrupt,
    ) -> Result<DistMetadata> {
        let job = self.build_job(dist, tree, stop);
        let from_backend = || self.builder.metadata(&job);
        let metadata = match self.usable_static_metadata(dist, tree) {
            Ok(Some(metadata)) => return Ok(metadata),
            Ok(None) => from_backend()?,
            // A backend may accept a `pyproject.toml` that the standard does not. If the backend
            // fails too, the parse error is reported, since it says where the mistake is.
            Err(invalid) => match from_backend() {
                Ok(metadata) if metadata.core.is_ok() => metadata,
                Ok(_) => return Err(invalid),
                Err(error) if stop.check().is_err() => return Err(error),
                Err(error) if error.message() == invalid.message() => return Err(invalid),
                Err(error) => {
                    return Err(invalid.cause(format!("Its build failed too: {}", error.message())));
                }
            },
        };
        self.builder.cache_metadata(&job, &metadata)?;
        Ok(metadata)
    }

    fn usable_static_metadata(
        &self,
        dist: &Dist,
        tree: &SourceTree,
    ) -> Result<Option<DistMetadata>> {
        if dist.only_dependencies.is_some() && !has_metadata_hook(&tree.dir) {
            return read_declared_metadata(dist, tree);
        }
        if self.options.fetch.complete_metadata {
            return Ok(None);
        }
        // A backend may add to static metadata. If a wheel will be built, that is noticed and
        // corrected then. Otherwise only metadata that the backend must not change can be used.
        let read = if self.needs_wheel(dist) { static_metadata } else { static_pkg_info };
        Ok(read(&tree.dir, tree.kind)?.map(Into::into))
    }

    /// The metadata that can be read without downloading a source or running its code, or else a
    /// placeholder without dependencies.
    async fn metadata_without_build(&self, dist: &Arc<Dist>) -> Result<DistMetadata> {
        let known = if dist.link.is_file() && !matches!(dist.kind, DistKind::Repository(_)) {
            read_declared_metadata(dist, &*self.source_tree(dist).await?)?
        } else {
            self.sdist_metadata_from_index(dist).await?
        };
        if let Some(metadata) = known {
            return Ok(metadata);
        }
        let name =
            dist.name.clone().unwrap_or_else(|| PackageName::lenient(&dist.link.to_string()));
        let version = dist.index_file.as_ref().map_or(Version::new([0]), |it| it.version.clone());
        lock(&self.results.placeholders).insert((name.clone(), version.clone()));
        Ok(DistMetadata::with_placeholder_version(CoreMetadata::new(name, version)))
    }

    /// The metadata file that an index serves beside an sdist, if its dependencies are not dynamic
    /// and so hold for every wheel (PEP 643).
    async fn sdist_metadata_from_index(&self, dist: &Dist) -> Result<Option<DistMetadata>> {
        let Some(file) = dist.index_file.as_ref().and_then(|it| it.metadata.as_ref()) else {
            return Ok(None);
        };
        let is_static = |text: &Vec<u8>| {
            let headers = Headers::parse_fields(text);
            let format = headers.get("Metadata-Version").and_then(|it| it.parse::<Version>().ok());
            format.is_some_and(|format| format >= Version::new([2, 2]))
                && !headers.get_all("Dynamic").any(|it| it.eq_ignore_ascii_case("requires-dist"))
        };
        Ok(file.fetch(&self.client).await?.filter(is_static).map(DistMetadata::parse))
    }
}

/// If only the dependencies are needed, static ones are enough even when the version is dynamic.
fn read_declared_metadata(dist: &Dist, tree: &SourceTree) -> Result<Option<DistMetadata>> {
    if let Some(core) = declared_metadata(&tree.dir, tree.kind)? {
        return Ok(Some(core.into()));
    }
    let Some(extras) = &dist.only_dependencies else { return Ok(None) };
    let core = static_dependencies(&tree.dir, tree.kind, extras)?;
    Ok(core.map(DistMetadata::with_placeholder_version))
}
