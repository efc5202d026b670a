//! Gets the wheel for a distribution: as a file to save, or unpacked and compiled to install.

use std::sync::Arc;

use futures_util::future::try_join;
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_http::PendingUnpack;
use pipjet_metadata::{DirectUrl, WheelFilename};
use pipjet_store::{StoredTree, StoredWheel, StreamedWheel};
use pipjet_tasks::Task;

use super::DistributionDatabase;
use crate::{
    archive::{Archive, ArchiveLocation},
    builder::BuiltWheel,
    dist::Dist,
    options::{Bytecode, Output},
};

/// The size from which a wheel that is still being unpacked holds up further downloads.
const MIN_PENDING_UNPACK_SIZE: u64 = 128 << 20;

/// A wheel that is unpacked in the store, ready to be linked into an environment.
#[derive(Clone, Debug)]
pub struct PreparedWheel {
    /// Its files.
    pub wheel: StoredWheel,
    /// Its bytecode, if that is wanted.
    pub bytecode: Option<StoredTree>,
    /// Where it came from.
    pub direct_url: DirectUrl,
    /// Its file name, if the store saved a download or a build.
    pub cached_file_name: Option<String>,
}

impl DistributionDatabase {
    /// The wheel for `dist`, unpacked and compiled. A source is built first.
    pub fn prepared_wheel(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<PreparedWheel> {
        let (database, dist) = (self.clone(), dist.clone());
        self.results.prepared.get_or_spawn(dist.key(), async move {
            match database.prepare(&dist).await {
                // The store has removed the damaged copy, so a second attempt fetches a new one.
                Err(error) if error.code() == pipjet_store::CACHE_DAMAGED => {
                    database.invalidate(&dist);
                    database.prepare(&dist).await
                }
                result => result,
            }
        })
    }

    /// The archive of a wheel or sdist. A wheel's metadata is checked against what was resolved.
    pub fn verified_archive(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Arc<Archive>> {
        let (database, dist) = (self.clone(), dist.clone());
        self.tasks.spawn(async move {
            let archive = database.archive(&dist).await?;
            if let Some(WheelFilename { name, .. }) = dist.wheel() {
                let in_wheel = database.read_metadata_file(&dist, name, archive.clone());
                database.verify_metadata(&dist, in_wheel).await?;
            }
            Ok(archive)
        })
    }

    /// The wheel of a source, which is built unless it is cached.
    pub fn built_wheel(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<BuiltWheel> {
        let (database, dist) = (self.clone(), dist.clone());
        self.results.builds.get_or_spawn(dist.key(), async move {
            if let Some(built) = database.cached_build(&dist).await? {
                return Ok(built);
            }
            let tree = database.source_tree(&dist).await?;
            let (expected, tasks) = (database.metadata(&dist).await?, database.tasks.clone());
            let build = move |stop: &Interrupt| {
                database.builder.wheel(&database.build_job(&dist, &tree, stop), &expected)
            };
            tasks.spawn_blocking(build).await
        })
    }

    /// The wheel that an earlier run built from the same source in the same way.
    pub fn cached_build(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Option<BuiltWheel>> {
        let (database, dist) = (self.clone(), dist.clone());
        self.results.cached_builds.get_or_spawn(dist.key(), async move {
            let Self { sources, builder, fetcher, .. } = &*database;
            let Some(source) = sources.revision(&dist).await?.immutable else { return Ok(None) };
            let alias =
                builder.cached_wheel(&dist, &source.id, &database.environments_for(&dist))?;
            let Some(alias) = alias else { return Ok(None) };
            let archive = fetcher.find_in_store(&alias.sha256, &alias.filename, Vec::new()).await?;
            Ok(archive.map(|archive| BuiltWheel {
                archive: Arc::new(archive),
                direct_url: source.direct_url,
                corrected_metadata: None,
            }))
        })
    }

    /// Builds `sources`. Where a wheel's metadata differs from what [`Self::metadata`] returned, it
    /// replaces that. Returns whether any did, in which case the caller must resolve again.
    ///
    /// A failed build is not reported here, but by [`Self::built_wheel`].
    pub fn correct_metadata(self: &Arc<Self>, sources: &[&Arc<Dist>]) -> Result<bool> {
        let builds: Vec<_> = sources.iter().map(|dist| (dist, self.built_wheel(dist))).collect();
        let mut has_changed = false;
        for (dist, build) in builds {
            let outcome = self.tasks.wait_for_outcome(build)?;
            let Ok(BuiltWheel { corrected_metadata: Some(corrected), .. }) = outcome else {
                continue;
            };
            if !Arc::ptr_eq(&self.wait(self.metadata(dist))?, &corrected) {
                self.results.metadata.remove(&dist.key());
                drop(self.results.metadata.get_or_spawn(dist.key(), async { Ok(corrected) }));
                has_changed = true;
            }
        }
        Ok(has_changed)
    }

    async fn prepare(self: &Arc<Self>, dist: &Arc<Dist>) -> Result<PreparedWheel> {
        // A build backend starts much faster with bytecode, but compiling all of it pays off only
        // if the store outlives this run.
        let compiles = match dist.is_build_requirement() {
            true => !self.store()?.is_temporary(),
            false => self.options.fetch.output == Output::PreparedWheels(Bytecode::Compile),
        };
        let (archive, direct_url, streamed, pending_unpack) = if dist.is_source() {
            let built = self.built_wheel(dist).await?;
            (built.archive, built.direct_url, StreamedWheel::default(), None)
        } else {
            let ((archive, pending_unpack), streamed) = self.stream_archive(dist, compiles).await?;
            (
                archive.clone(),
                dist.archive_direct_url(Some(archive.sha256())),
                streamed,
                pending_unpack,
            )
        };
        let is_local_wheel = !dist.is_source() && dist.link.is_file();
        let cached_file_name =
            (archive.was_cached && !is_local_wheel).then(|| archive.file_name.clone());

        let wheel = if let ArchiveLocation::Unpacked(wheel) = &archive.location {
            wheel.clone()
        } else {
            if compiles && !dist.editable {
                self.unpacker.compiler().warm_up();
            }
            self.unpacker.unpack(dist, archive.clone(), streamed.files).await?
        };
        if !dist.is_source() {
            self.verify_metadata(dist, async { Ok(wheel.metadata()?) }).await?;
        }
        self.fetcher.replace_with_unpacked(dist, &archive, &wheel);
        drop((archive, pending_unpack));
        let bytecode = match compiles {
            true => Some(self.unpacker.bytecode(&wheel, streamed.bytecode).await?),
            false => None,
        };
        Ok(PreparedWheel { wheel, bytecode, direct_url, cached_file_name })
    }

    /// The archive of a wheel, and as much of it as was unpacked and compiled while it arrived.
    async fn stream_archive(
        &self,
        dist: &Arc<Dist>,
        compiles: bool,
    ) -> Result<((Arc<Archive>, Option<PendingUnpack<'_>>), StreamedWheel)> {
        let archive = self.archive(dist);
        let Some(observer) = self.fetcher.observer(dist) else {
            return Ok(((archive.await?, None), StreamedWheel::default()));
        };
        let streaming = self.unpacker.stream(dist, &observer, archive.clone(), compiles);
        let downloading = async {
            let archive = archive.await?;
            let is_large = observer.size().is_some_and(|size| size >= MIN_PENDING_UNPACK_SIZE);
            Ok((archive, is_large.then(|| self.client.add_pending_unpack())))
        };
        try_join(downloading, streaming).await
    }
}
