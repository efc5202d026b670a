//! What an artifact says about itself, at the least cost.

use std::sync::Arc;

use pipjet_archive::Wheel;
use pipjet_lazy_wheel::{LazyMetadata, LazyWheelReader};
use pipjet_metadata::{CoreMetadata, MetadataError, PackageName};

use super::{Artifact, Content, Fetched, Purpose, Supply};
use crate::{Result, tasks::Task};

/// The metadata of an artifact.
#[derive(Debug)]
pub(crate) struct Description {
    /// The METADATA file. It is empty for a project that was read from its `pyproject.toml`.
    pub(crate) text: Vec<u8>,
    pub(crate) core: std::result::Result<Arc<CoreMetadata>, MetadataError>,
    /// Whether it was read apart from the wheel, and so must be compared with it.
    pub(super) is_hearsay: bool,
    /// Whether the version is a stand-in, as under `--only-deps` when only the backend knows it.
    pub(crate) is_unversioned: bool,
}

impl Description {
    pub(super) fn parse(text: Vec<u8>) -> Self {
        let core = CoreMetadata::parse(&text).map(Arc::new);
        Self { core, text, is_hearsay: false, is_unversioned: false }
    }

    pub(super) fn hearsay(self) -> Self {
        Self { is_hearsay: true, ..self }
    }
}

impl From<CoreMetadata> for Description {
    fn from(core: CoreMetadata) -> Self {
        Self { text: Vec::new(), core: Ok(Arc::new(core)), is_hearsay: true, is_unversioned: false }
    }
}

impl Supply {
    /// For a source, this may run its build backend.
    pub(crate) fn metadata(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Arc<Description>> {
        self.once(&self.descriptions, artifact.key(), artifact, |supply, artifact| async move {
            Ok(Arc::new(match artifact.wheel() {
                Some(filename) => supply.describe_wheel(&artifact, &filename.name).await?,
                None => supply.describe_source(&artifact).await?,
            }))
        })
    }

    async fn describe_wheel(
        self: &Arc<Self>,
        artifact: &Arc<Artifact>,
        name: &PackageName,
    ) -> Result<Description> {
        // Nothing later would check the hash in a user's URL, and a report would vouch for it.
        let has_own_hash = artifact.listed.is_none() && artifact.link.hash().is_some();
        if has_own_hash && self.purpose == Purpose::Resolve {
            let fetched = self.archive(artifact).await?;
            return Ok(Description::parse(self.read_metadata(artifact, name, fetched).await?));
        }
        let store = self.store()?;
        let key = artifact.claimed_sha256().map(|sha256| sha256.to_string());
        let noted = || Some(Description::parse(store.metadata(key.as_ref()?)?).hearsay());
        // An install is about to read the wheel's manifest anyway. Nothing else needs to.
        if !matches!(self.purpose, Purpose::Install(_))
            && let Some(description) = noted()
        {
            return Ok(description);
        }
        if let Some(held) = self.held(artifact).await?
            && let Ok(text) = self.read_metadata(artifact, name, held).await
        {
            return Ok(Description::parse(text));
        }
        if let Some(path) = artifact.link.to_path() {
            let name = name.clone();
            let read = move |_: &_| Ok(Wheel::open(&path, &name)?.metadata()?);
            return Ok(Description::parse(self.tasks.blocking(read).await?));
        }
        if let Some(description) = noted() {
            return Ok(description);
        }
        let description = self.ask_for_metadata(artifact, name).await?;
        if let Some(key) = &key {
            _ = store.set_metadata(key, &description.text);
        }
        Ok(description)
    }

    /// PEP 658, else a range of the wheel, else all of it.
    async fn ask_for_metadata(
        self: &Arc<Self>,
        artifact: &Arc<Artifact>,
        name: &PackageName,
    ) -> Result<Description> {
        let is_small = artifact.size().is_some_and(LazyWheelReader::is_small);
        let is_coming = self.archives.has(&artifact.file_key());
        if !(is_small && is_coming)
            && let Some(file) = artifact.listed.as_ref().and_then(|file| file.metadata.as_ref())
            && let Some(text) = file.fetch(&self.http).await?
        {
            return Ok(Description::parse(text).hearsay());
        }
        if !is_small
            && let LazyMetadata::Found(text) =
                self.lazy.metadata(&artifact.link, name, artifact.size()).await?
        {
            return Ok(Description::parse(text).hearsay());
        }
        let fetched = self.archive(artifact).await?;
        Ok(Description::parse(self.read_metadata(artifact, name, fetched).await?))
    }

    /// The METADATA of a wheel that is at hand.
    pub(super) async fn read_metadata(
        &self,
        artifact: &Artifact,
        name: &PackageName,
        fetched: Arc<Fetched>,
    ) -> Result<Vec<u8>> {
        if let Content::Unpacked(wheel) = &fetched.content {
            return wheel.metadata().map_err(|error| {
                self.forget(artifact);
                error.into()
            });
        }
        let (name, location) = (name.clone(), artifact.location());
        let read = move |_: &_| {
            let file = fs_err::File::open(fetched.path()?)?;
            Ok(Wheel::new(file, &name, &location)?.metadata()?)
        };
        self.tasks.blocking(read).await
    }
}
