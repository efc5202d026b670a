//! Gets the metadata of a wheel with as little I/O as possible.

use std::sync::Arc;

use pipjet_archive::Wheel;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_lazy_wheel::{LazyMetadata, LazyWheelReader};
use pipjet_metadata::{CoreMetadata, PackageName};

use super::DistributionDatabase;
use crate::{
    archive::{Archive, ArchiveLocation},
    dist::Dist,
    error::INVALID_METADATA,
    metadata::{DistMetadata, Mismatch, first_mismatch},
};

impl DistributionDatabase {
    /// Tries the store, then a local file, then the network.
    pub(super) async fn wheel_metadata(
        &self,
        dist: &Arc<Dist>,
        name: &PackageName,
    ) -> Result<DistMetadata> {
        let has_url_hash = dist.index_file.is_none() && dist.link.hash().is_some();
        if has_url_hash && self.options.fetch.check_url_hashes {
            return self.metadata_from_whole_wheel(dist, name).await;
        }
        let store = self.store()?;
        let key = dist.expected_sha256().map(|sha256| sha256.to_string());
        let cached = || Some(DistMetadata::parse_unverified(store.metadata(key.as_ref()?)?));
        // A wheel that will be prepared is looked up in the store anyway, so that is tried first.
        if !self.options.fetch.output.is_prepared_wheels()
            && let Some(metadata) = cached()
        {
            return Ok(metadata);
        }
        if let Some(archive) = self.fetcher.cached(dist).await?
            && let Ok(text) = self.read_metadata_file(dist, name, archive).await
        {
            return Ok(DistMetadata::parse(text));
        }
        if let Some(path) = dist.link.to_path() {
            let name = name.clone();
            let read = move |_: &_| Ok(Wheel::open(&path, &name)?.metadata()?);
            return Ok(DistMetadata::parse(self.tasks.spawn_blocking(read).await?));
        }
        if let Some(metadata) = cached() {
            return Ok(metadata);
        }
        let metadata = self.download_metadata(dist, name).await?;
        if let Some(key) = &key {
            _ = store.set_metadata(key, &metadata.text);
        }
        Ok(metadata)
    }

    /// Tries the PEP 658 metadata file, then range requests, then the whole wheel.
    async fn download_metadata(
        &self,
        dist: &Arc<Dist>,
        name: &PackageName,
    ) -> Result<DistMetadata> {
        let is_small = dist.size().is_some_and(LazyWheelReader::is_small);
        if !(is_small && self.fetcher.has_started(dist))
            && let Some(file) = dist.index_file.as_ref().and_then(|file| file.metadata.as_ref())
            && let Some(text) = file.fetch(&self.client).await?
        {
            return Ok(DistMetadata::parse_unverified(text));
        }
        // Where the file itself is wanted, a range request would only fetch part of it twice.
        if !is_small
            && !self.options.fetch.output.needs_archive_files()
            && let LazyMetadata::Found(text) =
                self.lazy_wheels.metadata(&dist.link, name, dist.size()).await
        {
            return Ok(DistMetadata::parse_unverified(text));
        }
        self.metadata_from_whole_wheel(dist, name).await
    }

    async fn metadata_from_whole_wheel(
        &self,
        dist: &Arc<Dist>,
        name: &PackageName,
    ) -> Result<DistMetadata> {
        let archive = self.archive(dist).await?;
        Ok(DistMetadata::parse(self.read_metadata_file(dist, name, archive).await?))
    }

    /// The METADATA file of `archive`, which is `dist` or the wheel that was built from it.
    pub(super) async fn read_metadata_file(
        &self,
        dist: &Dist,
        name: &PackageName,
        archive: Arc<Archive>,
    ) -> Result<Vec<u8>> {
        if let ArchiveLocation::Unpacked(wheel) = &archive.location {
            return wheel.metadata().map_err(|error| {
                self.invalidate(dist);
                error.into()
            });
        }
        let (name, location) = (name.clone(), dist.display_location());
        let read = move |_: &_| {
            let file = fs_err::File::open(archive.path()?)?;
            Ok(Wheel::new(file, &name, &location)?.metadata()?)
        };
        self.tasks.spawn_blocking(read).await
    }

    /// Fails if the resolver was given metadata that differs from the wheel's own, since the
    /// resolution may then be wrong.
    pub(super) async fn verify_metadata(
        self: &Arc<Self>,
        dist: &Arc<Dist>,
        in_wheel: impl Future<Output = Result<Vec<u8>>>,
    ) -> Result<()> {
        let metadata = self.metadata(dist).await?;
        let (Ok(used), true) = (&metadata.core, metadata.is_unverified) else { return Ok(()) };
        let text = in_wheel.await?;
        if text == metadata.text {
            return Ok(());
        }
        let actual = CoreMetadata::parse(&text)
            .map_err(|error| Diagnostic::from_error(INVALID_METADATA, &error))?;
        let Some(mismatch) = first_mismatch(used, &actual) else { return Ok(()) };
        if let Some(sha256) = dist.expected_sha256() {
            _ = self.store()?.set_metadata(&sha256.to_string(), &text);
        }
        let Mismatch { field, only_in_first: used, only_in_second: actual } = mismatch;
        let message = format!(
            "Requested {} from {} has inconsistent {field} between its PEP 658 .metadata file and \
             the wheel's METADATA: sidecar has '{used}', wheel has '{actual}'",
            dist.display_name(),
            dist.link
        );
        Err(Diagnostic::new(INVALID_METADATA, message).hint("Tell whoever runs that index."))
    }
}
