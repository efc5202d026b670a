//! Runs build backends on source trees, and caches the metadata and wheels that they produce.

use std::sync::Arc;

use pipjet_build::{
    BuildEnvironmentProvider, BuildIsolation, BuildKind, BuildRequest, SourceBuild,
};
use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_metadata::{DirectUrl, Requirement};
use pipjet_store::ArchiveAlias;
use pipjet_tasks::lock;

use crate::{
    archive::{Archive, ArchiveLocation, hash_file},
    dist::{Dist, DistKind},
    lazy_store::LazyStore,
    metadata::{DistMetadata, resolves_alike},
    options::{BuildPolicy, DatabaseOptions},
    source_tree::SourceTree,
};

/// A wheel that was built from a source, in this run or an earlier one.
#[derive(Clone)]
pub struct BuiltWheel {
    /// The wheel.
    pub archive: Arc<Archive>,
    /// The direct URL of its source.
    pub(crate) direct_url: DirectUrl,
    /// The wheel's metadata, if it differs from what the resolver was given.
    pub(crate) corrected_metadata: Option<Arc<DistMetadata>>,
}

/// Runs build backends. Its methods block.
pub(crate) struct SourceBuilder {
    pub(crate) context: Context,
    pub(crate) store: Arc<LazyStore>,
    pub(crate) options: Arc<DatabaseOptions>,
    /// The build constraints, as they appear in cache keys.
    pub(crate) constraints: Vec<String>,
}

/// One source, with what its backend needs in order to run.
pub(crate) struct BuildJob<'a, E> {
    pub(crate) dist: &'a Dist,
    pub(crate) tree: &'a SourceTree,
    pub(crate) environments: E,
    pub(crate) stop: &'a Interrupt,
}

impl SourceBuilder {
    /// What the backend needs installed in order to build a wheel.
    pub(crate) fn requirements(
        &self,
        job: &BuildJob<impl BuildEnvironmentProvider>,
    ) -> Result<Vec<Requirement>> {
        Ok(self.start(job)?.requirements(&job.environments)?)
    }

    /// The metadata that the backend prepares.
    pub(crate) fn metadata(
        &self,
        job: &BuildJob<impl BuildEnvironmentProvider>,
    ) -> Result<DistMetadata> {
        let mut started = lock(&job.tree.started_build);
        let build = started.insert(self.start(job)?);
        Ok(DistMetadata::parse(build.metadata(&job.environments)?.bytes))
    }

    /// Builds a wheel, and adds it to the store. `expected` is what the resolver was given.
    pub(crate) fn wheel(
        &self,
        job: &BuildJob<impl BuildEnvironmentProvider>,
        expected: &DistMetadata,
    ) -> Result<BuiltWheel> {
        let started = lock(&job.tree.started_build).take();
        let built = started.map_or_else(|| self.start(job), Ok)?.wheel(&job.environments)?;
        let differs =
            expected.core.as_ref().is_ok_and(|it| !resolves_alike(it, &built.metadata.core));
        let corrected_metadata =
            differs.then(|| Arc::new(DistMetadata::parse(built.metadata.bytes.clone())));

        let (store, file_name) = (self.store.get()?, built.filename.to_string());
        let digests = hash_file(&built.path, self.options.hash_algorithms.clone())?;
        let stored = store.add_archive(&built.path, &file_name, &digests)?;
        let archive = Archive::new(ArchiveLocation::Stored(stored), file_name.clone(), &digests);
        if let Some(source_id) = job.tree.source_id.as_ref().filter(|_| self.verifies()) {
            let alias = ArchiveAlias { sha256: archive.sha256().clone(), filename: file_name };
            store.set_alias(&self.cache_key(job.dist, source_id), &alias)?;
        }
        let direct_url = job.tree.direct_url.clone();
        Ok(BuiltWheel { archive: Arc::new(archive), direct_url, corrected_metadata })
    }

    /// The name and hash of the wheel that an earlier run built from the same source in the same
    /// way, unless the user wants it built again.
    pub(crate) fn cached_wheel(
        &self,
        dist: &Dist,
        source_id: &str,
    ) -> Result<Option<ArchiveAlias>> {
        let is_commit = matches!(&dist.kind, DistKind::Repository(it) if it.has_full_commit_hash());
        if self.options.build.rebuild_direct_urls && dist.index_file.is_none() && !is_commit {
            return Ok(None);
        }
        Ok(self.store.get()?.alias(&self.cache_key(dist, source_id)))
    }

    /// The metadata that the backend prepared in an earlier run.
    pub(crate) fn cached_metadata(
        &self,
        dist: &Dist,
        source_id: &str,
    ) -> Result<Option<DistMetadata>> {
        Ok(self.store.get()?.metadata(&self.cache_key(dist, source_id)).map(DistMetadata::parse))
    }

    /// Caches the metadata of an sdist from an index. Metadata that depends on the user's
    /// environment, or names the wrong release, is not cached: the user may be about to fix that.
    pub(crate) fn cache_metadata(
        &self,
        dist: &Dist,
        tree: &SourceTree,
        metadata: &DistMetadata,
    ) -> Result<()> {
        if let (Some(source_id), Some(file), Ok(core)) =
            (&tree.source_id, &dist.index_file, &metadata.core)
            && self.options.build.isolation == BuildIsolation::Isolated
            && (dist.name.as_ref(), &file.version) == (Some(&core.name), &core.version)
        {
            _ = self.store.get()?.set_metadata(&self.cache_key(dist, source_id), &metadata.text);
        }
        Ok(())
    }

    fn start(
        &self,
        BuildJob { dist, tree, stop, .. }: &BuildJob<impl BuildEnvironmentProvider>,
    ) -> Result<SourceBuild> {
        let settings = pipjet_build::BuildSettings {
            isolation: self.options.build.isolation,
            markers: self.context.interpreter.markers().clone(),
            temp_dir: self.context.temp_dir(),
            keep_temp_dirs: self.options.build.keep_temp_dirs,
            verify: self.verifies(),
            output_is_shown: self.context.is_verbose,
            events: self.context.events.clone(),
            interrupt: Interrupt::clone(stop),
        };
        // An editable wheel points at this machine's directory, so it is never saved as a file.
        let is_editable = dist.editable && !self.options.fetch.output.needs_archive_files();
        let source = BuildRequest {
            dir: tree.dir.clone(),
            link: dist.link.clone(),
            name: dist.name.clone(),
            kind: if is_editable { BuildKind::Editable } else { BuildKind::Wheel },
            config_settings: dist.config_settings.clone(),
            build_stack: dist.nesting.stack.clone(),
        };
        Ok(SourceBuild::new(Arc::new(settings), source)?)
    }

    fn verifies(&self) -> bool {
        self.options.fetch.builds != BuildPolicy::Unverified
    }

    /// The inputs of a build. The `Debug` form of each is part of the cache format.
    fn cache_key(&self, dist: &Dist, source_id: &str) -> String {
        let (host, isolation) = (self.context.interpreter.host(), self.options.build.isolation);
        let (subdirectory, settings) = (dist.link.subdirectory(), &dist.config_settings);
        let inputs = (source_id, subdirectory, host, isolation, settings, &self.constraints);
        format!("built-v1 {inputs:?}")
    }
}
