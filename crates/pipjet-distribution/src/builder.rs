//! Runs build backends on source trees, and caches the metadata and wheels that they produce.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use pipjet_build::{
    BuildEnvironmentProvider, BuildIsolation, BuildKind, BuildRequest, SourceBuild,
};
use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_metadata::{DirectUrl, Requirement};
use pipjet_platform::{fs::forbids_execution, path::canonicalize_or_absolute};
use pipjet_store::{ArchiveAlias, StoreTempDir};
use pipjet_tasks::lock;

use crate::{
    archive::{Archive, ArchiveLocation, hash_file},
    build_keys::{BuildInputs, BuildKeys, BuildRequirementInputs, contains_path},
    dist::Dist,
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
    pub(crate) requirement_inputs: BuildRequirementInputs,
    /// See [`Self::environments_dir`].
    pub(crate) dir_in_store: OnceLock<Option<StoreTempDir>>,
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
        let mut build = started.map_or_else(|| self.start(job), Ok)?;
        if let Some(raw_name) = &job.dist.raw_name {
            build.set_raw_name(raw_name.clone());
        }
        // The keys are those of the inputs before the build, which may install packages.
        let source_id = job.tree.source_id.as_ref().filter(|_| self.verifies());
        let keys = source_id.map(|id| self.keys(job.dist, id, &job.environments));
        let built = build.wheel(&job.environments)?;
        let differs =
            expected.core.as_ref().is_ok_and(|it| !resolves_alike(it, &built.metadata.core));
        let corrected_metadata =
            differs.then(|| Arc::new(DistMetadata::parse(built.metadata.bytes.clone())));

        let (store, file_name) = (self.store.get()?, built.filename.to_string());
        let digests = hash_file(&built.path, self.options.hash_algorithms.clone())?;
        let stored = store.add_archive(&built.path, &file_name, &digests)?;
        let archive = Archive::new(ArchiveLocation::Stored(stored), file_name.clone(), &digests);
        if let Some(BuildKeys { shared, for_venv, .. }) = keys.filter(|_| !store.is_temporary()) {
            let (wheel, venv) = (archive.path()?, self.context.interpreter.prefix());
            let key = for_venv.filter(|_| contains_path(wheel, venv)).unwrap_or(shared);
            let alias = ArchiveAlias { sha256: archive.sha256().clone(), filename: file_name };
            store.set_alias(&key, &alias)?;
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
        environments: &impl BuildEnvironmentProvider,
    ) -> Result<Option<ArchiveAlias>> {
        if self.options.build.rebuild_direct_urls && !dist.is_pinned_source() {
            return Ok(None);
        }
        let BuildKeys { shared, for_venv, legacy } = self.keys(dist, source_id, environments);
        let store = self.store.get()?;
        Ok([Some(shared), for_venv, Some(legacy)].iter().flatten().find_map(|key| store.alias(key)))
    }

    /// The metadata that the backend prepared in an earlier run.
    pub(crate) fn cached_metadata(
        &self,
        dist: &Dist,
        source_id: &str,
        environments: &impl BuildEnvironmentProvider,
    ) -> Result<Option<DistMetadata>> {
        let BuildKeys { shared, legacy, .. } = self.keys(dist, source_id, environments);
        let store = self.store.get()?;
        Ok([shared, legacy].iter().find_map(|key| store.metadata(key)).map(DistMetadata::parse))
    }

    /// Caches the metadata of an sdist from an index. Metadata that depends on the user's
    /// environment, or names the wrong release, is not cached: the user may be about to fix that.
    pub(crate) fn cache_metadata(
        &self,
        BuildJob { dist, tree, environments, .. }: &BuildJob<impl BuildEnvironmentProvider>,
        metadata: &DistMetadata,
    ) -> Result<()> {
        if let (Some(source_id), Some(file), Ok(core)) =
            (&tree.source_id, &dist.index_file, &metadata.core)
            && self.options.build.isolation == BuildIsolation::Isolated
            && (dist.name.as_ref(), &file.version) == (Some(&core.name), &core.version)
        {
            let key = self.keys(dist, source_id, environments).shared;
            _ = self.store.get()?.set_metadata(&key, &metadata.text);
        }
        Ok(())
    }

    fn start(
        &self,
        BuildJob { dist, tree, stop, .. }: &BuildJob<impl BuildEnvironmentProvider>,
    ) -> Result<SourceBuild> {
        let temp_dir = canonicalize_or_absolute(&self.context.temp_dir());
        let settings = pipjet_build::BuildSettings {
            isolation: self.options.build.isolation,
            markers: self.context.interpreter.markers().clone(),
            environments_dir: self.environments_dir(&temp_dir),
            temp_dir,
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
            raw_name: dist.raw_name.clone(),
            is_named: tree.is_named,
            kind: if is_editable { BuildKind::Editable } else { BuildKind::Wheel },
            config_settings: dist.config_settings.clone(),
            build_stack: dist.nesting.stack.clone(),
        };
        Ok(SourceBuild::new(Arc::new(settings), source)?)
    }

    fn verifies(&self) -> bool {
        self.options.fetch.builds != BuildPolicy::Unverified
    }

    /// Build environments are in `temp_dir`, because the cache may be inside the project, and Meson
    /// refuses the absolute path of a header there. The store is used only if compiled build
    /// requirements could not run in `temp_dir`.
    fn environments_dir(&self, temp_dir: &Path) -> PathBuf {
        let in_store = self.dir_in_store.get_or_init(|| {
            let store = forbids_execution(temp_dir).then(|| self.store.get().ok())??;
            store.temp_dir().ok().filter(|dir| !forbids_execution(dir.path()))
        });
        in_store.as_ref().map_or(temp_dir, StoreTempDir::path).into()
    }

    fn keys(
        &self,
        dist: &Dist,
        source_id: &str,
        environments: &impl BuildEnvironmentProvider,
    ) -> BuildKeys {
        let (context, options) = (&self.context, &self.options.build);
        let inputs = BuildInputs { context, options, requirements: &self.requirement_inputs };
        inputs.keys(dist, source_id, || {
            let target =
                (options.isolation != BuildIsolation::Isolated).then(|| environments.target());
            target.and_then(Result::ok).map(|it| it.installed).unwrap_or_default()
        })
    }
}
