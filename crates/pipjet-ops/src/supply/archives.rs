//! The bytes of wheels and source archives: from the store, the disk or the network, hashed.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_diagnostics::Diagnostic;
use pipjet_http::{DownloadRequest, DownloadedFile, ResumePolicy};
use pipjet_metadata::{Algorithm, Digest, Hasher};
use pipjet_store::{StoredArchive, StoredWheel};

use super::{Artifact, Purpose, Supply, identity::Identity};
use crate::{Result, solve::hashes, tasks::Task};

/// An archive whose hashes are known, and match what its index or URL claimed.
#[derive(Debug)]
pub(crate) struct Fetched {
    pub(crate) content: Content,
    pub(crate) file_name: String,
    /// Computed from its bytes. The SHA-256 comes first.
    pub(crate) digests: Vec<Digest>,
    /// Whether the store spared a download.
    pub(crate) was_cached: bool,
}

#[derive(Debug)]
pub(crate) enum Content {
    /// A wheel that the store holds unpacked. The archive itself is gone.
    Unpacked(StoredWheel),
    Stored(StoredArchive),
    Local(PathBuf),
    Temporary(tempfile::TempPath),
}

impl Fetched {
    pub(super) fn new(content: Content, file_name: String, digests: &[Digest]) -> Self {
        let mut digests = digests.to_vec();
        digests.sort_by_key(|digest| digest.algorithm() != Algorithm::Sha256);
        Self { content, file_name, digests, was_cached: false }
    }

    pub(crate) fn sha256(&self) -> &Digest {
        &self.digests[0]
    }

    /// The archive as a file, which every form but [`Content::Unpacked`] has.
    pub(crate) fn path(&self) -> Result<&Path> {
        match &self.content {
            Content::Stored(archive) => Ok(archive.path()),
            Content::Local(path) => Ok(path),
            Content::Temporary(path) => Ok(path),
            Content::Unpacked(_) => Err(Diagnostic::new(
                pipjet_diagnostics::INTERNAL_ERROR,
                format!("{} was wanted as a file, but is only kept unpacked", self.file_name),
            )),
        }
    }
}

impl Supply {
    /// The archive of a wheel or sdist.
    pub(crate) fn archive(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Arc<Fetched>> {
        self.once(&self.archives, artifact.file_key(), artifact, |supply, artifact| async move {
            if let Some(held) = supply.held(&artifact).await? {
                return Ok(held);
            }
            let fetched = match artifact.link.to_path() {
                Some(path) => supply.hash_local(&artifact, path).await?,
                None => supply.download(&artifact).await?,
            };
            Ok(Arc::new(fetched))
        })
    }

    /// The archive, if the store is known to hold it. This asks nothing of the network.
    pub(super) fn held(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Option<Arc<Fetched>>> {
        self.once(&self.held, artifact.file_key(), artifact, |supply, artifact| async move {
            if let Some(path) =
                artifact.link.to_path().filter(|it| it.try_exists().is_ok_and(|it| !it))
            {
                return Err(no_such_file(&path));
            }
            if let Some(saved) = supply.saved_earlier(&artifact).await? {
                return Ok(Some(Arc::new(saved)));
            }
            let known = Identity::recall(supply.store()?, &artifact).filter(Identity::is_current);
            let Some(identity) = known else { return Ok(None) };
            let algorithms = supply.algorithms_for(&artifact);
            let held = supply.look_up(&identity.sha256, &identity.file_name, algorithms).await?;
            // An index that gives another hash than the cached file has is told so by a download.
            Ok(held.filter(|held| verify(&artifact, &held.digests).is_ok()).map(Arc::new))
        })
    }

    /// What the store has under `sha256`, in the form that the purpose needs and with a hash in
    /// each of `algorithms`.
    pub(super) async fn look_up(
        &self,
        sha256: &Digest,
        file_name: &str,
        algorithms: Vec<Algorithm>,
    ) -> Result<Option<Fetched>> {
        let store = self.store()?.clone();
        let cached = |content, digests: &[Digest]| Fetched {
            was_cached: true,
            ..Fetched::new(content, file_name.into(), digests)
        };
        if !self.purpose.saves_archives()
            && let Some(wheel) = store.wheel(sha256)
            && algorithms.iter().all(|it| wheel.digests().iter().any(|has| has.algorithm() == *it))
        {
            let content = Content::Unpacked(wheel.clone());
            return Ok(Some(cached(content, wheel.digests())));
        }
        if !store.may_contain_archive(sha256) {
            return Ok(None);
        }
        let sha256 = sha256.clone();
        let found = self.tasks.blocking(move |_| Ok(store.archive(&sha256, &algorithms))).await?;
        Ok(found.map(|it| cached(Content::Stored(it.clone()), it.digests())))
    }

    /// The copy in the directory that is being saved into, if it has the hash that the index gives.
    async fn saved_earlier(&self, artifact: &Artifact) -> Result<Option<Fetched>> {
        let (true, Some(claimed)) = (self.purpose.saves_archives(), artifact.claimed_digest())
        else {
            return Ok(None);
        };
        let (name, algorithms) = (artifact.link.file_name(), self.algorithms_for(artifact));
        let path = self.order.near.join(&name);
        let check = move |_: &_| {
            let found = hash(&path, algorithms).ok().filter(|all| all.contains(&claimed));
            Ok(found.map(|all| Fetched::new(Content::Local(path), name, &all)))
        };
        self.tasks.blocking(check).await
    }

    async fn hash_local(&self, artifact: &Artifact, path: PathBuf) -> Result<Fetched> {
        let (algorithms, file) = (self.algorithms_for(artifact), path.clone());
        let stamp = Identity::key(artifact);
        let digests = self.tasks.blocking(move |_| Ok(hash(&file, algorithms)?)).await?;
        verify(artifact, &digests)?;
        let fetched = Fetched::new(Content::Local(path), artifact.link.file_name(), &digests);
        Identity::lasting(&fetched).remember(self.store()?, stamp);
        Ok(fetched)
    }

    async fn download(&self, artifact: &Artifact) -> Result<Fetched> {
        let store = self.store()?;
        let request = DownloadRequest {
            size: artifact.size(),
            // Pure Python comes as many small files to create and compile, unlike machine code.
            is_cpu_heavy: artifact.wheel().is_some_and(|wheel| wheel.platform == "any"),
            digest: artifact.claimed_digest(),
            algorithms: self.algorithms.clone(),
            resume: if store.is_temporary() {
                ResumePolicy::WithinRun
            } else {
                ResumePolicy::AcrossRuns
            },
            ..DownloadRequest::new(artifact.link.clone(), store.partial_downloads()?)
        };
        let earlier = Identity::recall(store, artifact).filter(|it| !it.validators().is_empty());
        let downloaded = if let Some(earlier) = earlier
            && let Some(held) = self
                .look_up(&earlier.sha256, &earlier.file_name, self.algorithms_for(artifact))
                .await?
            && verify(artifact, &held.digests).is_ok()
        {
            match self.http.download_if_changed(&request, &earlier.validators()).await? {
                Some(changed) => changed,
                None => return Ok(held),
            }
        } else {
            self.http.download(&request).await?
        };
        verify(artifact, &downloaded.digests)?;
        Identity::of_download(artifact, &downloaded).remember(store, Identity::key(artifact));
        self.keep(artifact, downloaded)
    }

    /// A wheel that is about to be unpacked need not be kept as a file too.
    fn keep(&self, artifact: &Artifact, downloaded: DownloadedFile) -> Result<Fetched> {
        let DownloadedFile { path, digests, file_name, .. } = downloaded;
        let content = match (self.purpose, artifact.wheel()) {
            (Purpose::Install(_), Some(_)) => Content::Temporary(path),
            _ => Content::Stored(self.store()?.add_archive(&path, &file_name, &digests)?),
        };
        Ok(Fetched::new(content, file_name, &digests))
    }

    fn algorithms_for(&self, artifact: &Artifact) -> Vec<Algorithm> {
        let claimed = artifact.claimed_digest().map(|digest| digest.algorithm());
        self.algorithms.iter().copied().chain(claimed).collect()
    }
}

/// The hashes of a file.
pub(crate) fn hash(path: &Path, also: Vec<Algorithm>) -> io::Result<Vec<Digest>> {
    let mut hasher = Hasher::new(also);
    let mut file = io::BufReader::with_capacity(1 << 17, fs_err::File::open(path)?);
    io::copy(&mut file, &mut hasher)?;
    Ok(hasher.finish())
}

fn no_such_file(path: &Path) -> Diagnostic {
    let message = format!(
        "Could not install packages due to an OSError: [Errno 2] No such file or directory: '{}'",
        path.display()
    );
    Diagnostic::new(pipjet_diagnostics::OS_ERROR, message)
        .hint("Check the path. A relative one starts from the working directory.")
}

fn verify(artifact: &Artifact, computed: &[Digest]) -> Result<()> {
    match artifact.claimed_digest() {
        Some(claimed) if !computed.contains(&claimed) => {
            let subject = format!("{} from {}", artifact.title(), artifact.link);
            Err(hashes::mismatch(&subject, &[claimed], computed))
        }
        _ => Ok(()),
    }
}
