//! Wheels made ready to link: unpacked in the store, with their bytecode.

use std::{collections::HashSet, sync::Arc};

use pipjet_bytecode::BytecodeCompiler;
use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{CoreMetadata, Digest, DirectUrl, DirectUrlKind, WheelFilename};
use pipjet_store::{NewWheel, StoredTree, StoredWheel};

use super::{Artifact, Bytecode, Content, Fetched, Purpose, Supply};
use crate::{Result, error::INVALID_METADATA, tasks::Task};

/// A wheel that the installer can take.
#[derive(Clone, Debug)]
pub(crate) struct Installable {
    pub(crate) wheel: StoredWheel,
    pub(crate) bytecode: Option<StoredTree>,
    /// Where it came from, as `direct_url.json` would say.
    pub(crate) provenance: DirectUrl,
    /// Its file name, if it came from the store in place of a download or a build.
    pub(crate) cached_as: Option<String>,
}

impl Supply {
    /// For a source, this builds it.
    pub(crate) fn installable(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Installable> {
        self.once(&self.installables, artifact.key(), artifact, |supply, artifact| async move {
            match supply.make_installable(&artifact).await {
                // The store has dropped the damaged copy, so a second attempt fetches a new one.
                Err(error) if error.code() == pipjet_store::CACHE_DAMAGED => {
                    supply.forget(&artifact);
                    supply.make_installable(&artifact).await
                }
                result => result,
            }
        })
    }

    /// The archive of a wheel or sdist, to be saved as it is.
    pub(crate) fn savable(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Arc<Fetched>> {
        let (supply, artifact) = (self.clone(), artifact.clone());
        self.tasks.spawn(async move {
            let fetched = supply.archive(&artifact).await?;
            if let Some(WheelFilename { name, .. }) = artifact.wheel() {
                let text = supply.read_metadata(&artifact, name, fetched.clone());
                supply.compare_with_hearsay(&artifact, text).await?;
            }
            Ok(fetched)
        })
    }

    async fn make_installable(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Result<Installable> {
        let (fetched, provenance) = match artifact.wheel() {
            Some(_) => {
                let fetched = self.archive(artifact).await?;
                (fetched.clone(), archive_provenance(artifact, Some(fetched.sha256())))
            }
            None => {
                let built = self.built(artifact).await?;
                (built.wheel, built.provenance)
            }
        };
        let is_remote = artifact.wheel().is_none() || !artifact.link.is_file();
        let cached_as = (fetched.was_cached && is_remote).then(|| fetched.file_name.clone());
        let wheel = self.unpack(artifact, fetched).await?;
        if artifact.wheel().is_some() {
            self.compare_with_hearsay(artifact, async { Ok(wheel.metadata()?) }).await?;
        }
        // A backend starts much faster with bytecode, but compiling all of it for one run is a
        // loss.
        let is_wanted = match artifact.nesting.depth {
            0 => self.purpose == Purpose::Install(Bytecode::Compile),
            _ => !self.store()?.is_temporary(),
        };
        let bytecode = if is_wanted { Some(self.bytecode(&wheel).await?) } else { None };
        Ok(Installable { wheel, bytecode, provenance, cached_as })
    }

    async fn unpack(&self, artifact: &Artifact, fetched: Arc<Fetched>) -> Result<StoredWheel> {
        if let Content::Unpacked(wheel) = &fetched.content {
            return Ok(wheel.clone());
        }
        if self.purpose == Purpose::Install(Bytecode::Compile) && !artifact.editable {
            self.compiler().warm_up();
        }
        let (store, location) = (self.store()?.clone(), artifact.location());
        let filename: WheelFilename = match artifact.wheel() {
            Some(filename) => filename.clone(),
            None => (fetched.file_name.parse())
                .map_err(|error| Diagnostic::from_error(INVALID_METADATA, &error))?,
        };
        let unpack = move |stop: &_| {
            let (path, digests) = (fetched.path()?, &fetched.digests);
            let new = NewWheel { path, filename: &filename, location: &location, digests };
            Ok(store.add_wheel(new, stop)?)
        };
        self.unpacking.take(self.tasks.blocking(unpack)).await
    }

    pub(super) async fn bytecode(&self, wheel: &StoredWheel) -> Result<StoredTree> {
        let (wheel, compiler) = (wheel.clone(), self.compiler().clone());
        if let Some(tree) = wheel.stored_bytecode(compiler.target()) {
            return Ok(tree);
        }
        let compile = move |stop: &_| Ok(wheel.bytecode(&compiler, stop)?);
        self.compiling.take(self.tasks.blocking(compile)).await
    }

    pub(super) fn compiler(&self) -> &Arc<BytecodeCompiler> {
        self.compiler
            .get_or_init(|| Arc::new(BytecodeCompiler::new(self.context.bytecode_target())))
    }

    /// The resolution is only sound if the wheel needs what it was said to need.
    async fn compare_with_hearsay(
        self: &Arc<Self>,
        artifact: &Arc<Artifact>,
        wheels_own: impl Future<Output = Result<Vec<u8>>>,
    ) -> Result<()> {
        let description = self.metadata(artifact).await?;
        let (Ok(said), true) = (&description.core, description.is_hearsay) else { return Ok(()) };
        let text = wheels_own.await?;
        if text == description.text {
            return Ok(());
        }
        let found = CoreMetadata::parse(&text)
            .map_err(|error| Diagnostic::from_error(INVALID_METADATA, &error))?;
        let Some((field, said, found)) = difference(said, &found) else { return Ok(()) };
        if let Some(sha256) = artifact.claimed_sha256() {
            _ = self.store()?.set_metadata(&sha256.to_string(), &text);
        }
        let message = format!(
            "Requested {} from {} has inconsistent {field} between its PEP 658 .metadata file and \
             the wheel's METADATA: sidecar has '{said}', wheel has '{found}'",
            artifact.title(),
            artifact.link
        );
        Err(Diagnostic::new(INVALID_METADATA, message).hint("Tell whoever runs that index."))
    }
}

/// The first field on which the two differ, with what each has that the other lacks.
fn difference(a: &CoreMetadata, b: &CoreMetadata) -> Option<(&'static str, String, String)> {
    fn apart<'a, T: ToString + 'a>(
        field: &'static str,
        a: impl IntoIterator<Item = &'a T>,
        b: impl IntoIterator<Item = &'a T>,
    ) -> Option<(&'static str, String, String)> {
        let text = |item: &T| item.to_string().to_lowercase().replace('_', "-");
        let a: HashSet<_> = a.into_iter().map(text).collect();
        let b: HashSet<_> = b.into_iter().map(text).collect();
        let only = |a: &HashSet<String>, b| {
            let mut items: Vec<_> = a.difference(b).map(String::as_str).collect();
            items.sort_unstable();
            items.join(", ")
        };
        (a != b).then(|| (field, only(&a, &b), only(&b, &a)))
    }
    let versions = || (a.version != b.version).then(|| [a, b].map(|it| it.version.to_string()));
    apart("Name", [&a.name], [&b.name])
        .or_else(|| versions().map(|[a, b]| ("Version", a, b)))
        .or_else(|| apart("Requires-Dist", &a.requires_dist, &b.requires_dist))
        .or_else(|| apart("Requires-Python", a.requires_python.iter(), b.requires_python.iter()))
        .or_else(|| apart("Provides-Extra", &a.provides_extra, &b.provides_extra))
}

/// As in pip, the hash is the link's own if it has one, and otherwise the `computed` SHA-256.
pub(crate) fn archive_provenance(artifact: &Artifact, computed: Option<&Digest>) -> DirectUrl {
    let hashes = Vec::from_iter(artifact.claimed_digest().or_else(|| computed.cloned()));
    DirectUrl {
        url: artifact.link.without_fragment(),
        subdirectory: artifact.link.subdirectory().map(Into::into),
        kind: DirectUrlKind::Archive { hashes },
    }
}
