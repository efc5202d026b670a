//! Gets wheels and sdists from the store, the local disk or the network, and checks their hashes.

mod pointer;

use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use pipjet_archive::Wheel;
use pipjet_diagnostics::{Diagnostic, OS_ERROR, Result};
use pipjet_http::{
    Client, DownloadObserver, DownloadRequest, DownloadedFile, ResumePolicy, Revalidation,
};
use pipjet_metadata::{Algorithm, Digest};
use pipjet_store::StoredWheel;
use pipjet_tasks::{OnceMap, Task, Tasks};
use rustc_hash::FxHashMap;

use self::pointer::ArchivePointer;
use crate::{
    archive::{Archive, ArchiveLocation, hash_file},
    dist::{Dist, DistKey},
    error::hash_mismatch,
    lazy_store::LazyStore,
    options::DatabaseOptions,
};

/// The size from which a wheel is unpacked while it is being downloaded.
const MIN_STREAMED_SIZE: u64 = 1 << 20;

/// Fetches each archive once.
pub(crate) struct ArchiveFetcher {
    tasks: Tasks,
    client: Client,
    store: Arc<LazyStore>,
    options: Arc<DatabaseOptions>,
    cached: OnceMap<DistKey, Option<Arc<Archive>>>,
    fetched: OnceMap<DistKey, Arc<Archive>>,
    observers: Mutex<FxHashMap<DistKey, DownloadObserver>>,
}

impl ArchiveFetcher {
    pub(crate) fn new(
        tasks: &Tasks,
        client: Client,
        store: Arc<LazyStore>,
        options: Arc<DatabaseOptions>,
    ) -> Self {
        let (cached, fetched) = (OnceMap::new(tasks), OnceMap::new(tasks));
        let observers = Mutex::default();
        Self { tasks: tasks.clone(), client, store, options, cached, fetched, observers }
    }

    /// The archive of a wheel or sdist.
    pub(crate) fn fetch(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Arc<Archive>> {
        let (fetcher, dist) = (self.clone(), dist.clone());
        self.fetched.get_or_spawn(dist.archive_key(), async move {
            if let Some(cached) = fetcher.cached(&dist).await? {
                return Ok(cached);
            }
            Ok(Arc::new(match dist.link.to_path() {
                Some(path) => fetcher.hash_local_file(&dist, path).await?,
                None => {
                    let downloaded = fetcher.download(&dist).await;
                    // An observer keeps the file open.
                    fetcher.observers().remove(&dist.archive_key());
                    downloaded?
                }
            }))
        })
    }

    /// The archive, if it can be found without a request and without hashing a local file.
    pub(crate) fn cached(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Option<Arc<Archive>>> {
        let (fetcher, dist) = (self.clone(), dist.clone());
        self.cached.get_or_spawn(dist.archive_key(), async move {
            if let Some(path) = dist.link.to_path()
                && path.try_exists().is_ok_and(|exists| !exists)
            {
                return Err(no_such_file(&path));
            }
            if let Some(saved) = fetcher.find_in_output_dir(&dist).await? {
                return Ok(Some(Arc::new(saved)));
            }
            let pointer = ArchivePointer::read(fetcher.store.get()?, &dist);
            let Some(pointer) = pointer.filter(|it| it.is_fresh(&dist, &fetcher.client)) else {
                return Ok(None);
            };
            Ok(fetcher.follow(&pointer, &dist).await?.map(Arc::new))
        })
    }

    /// Whether [`Self::fetch`] has been called for `dist`.
    pub(crate) fn has_started(&self, dist: &Dist) -> bool {
        self.fetched.contains(&dist.archive_key())
    }

    /// The observer of the download of `dist`, if it may be unpacked while it arrives.
    pub(crate) fn observer(&self, dist: &Dist) -> Option<DownloadObserver> {
        let is_worthwhile = !dist.is_source()
            && !dist.link.is_file()
            && dist.size().is_none_or(|size| size >= MIN_STREAMED_SIZE)
            && self.options.fetch.output.is_prepared_wheels();
        is_worthwhile.then(|| {
            self.observers()
                .entry(dist.archive_key())
                .or_insert_with(|| DownloadObserver::new(MIN_STREAMED_SIZE))
                .clone()
        })
    }

    /// Deletes the downloaded `archive` once its last reader is done, since it is now unpacked as
    /// `wheel`. The next wheel can then reuse its disk space and its page cache.
    pub(crate) fn replace_with_unpacked(
        &self,
        dist: &Dist,
        archive: &Archive,
        wheel: &StoredWheel,
    ) {
        if matches!(archive.location, ArchiveLocation::Temporary(_)) && !dist.is_source() {
            let location = ArchiveLocation::Unpacked(wheel.clone());
            let unpacked = Archive::new(location, archive.file_name.clone(), &archive.digests);
            self.fetched.replace(dist.archive_key(), Arc::new(unpacked));
        }
    }

    /// Lets `dist` be fetched again.
    pub(crate) fn invalidate(&self, dist: &Dist) {
        self.cached.remove(&dist.archive_key());
        self.fetched.remove(&dist.archive_key());
    }

    /// The archive that the store has under `sha256`, in the form that the output needs and with a
    /// hash in each of `algorithms`.
    pub(crate) async fn find_in_store(
        &self,
        sha256: &Digest,
        file_name: &str,
        algorithms: Vec<Algorithm>,
    ) -> Result<Option<Archive>> {
        let store = self.store.get()?.clone();
        let cached = |location, digests: &[Digest]| Archive {
            was_cached: true,
            ..Archive::new(location, file_name.into(), digests)
        };
        if !self.options.fetch.output.needs_archive_files()
            && let Some(wheel) = store.wheel(sha256)
            && algorithms.iter().all(|it| wheel.digests().iter().any(|has| has.algorithm() == *it))
        {
            return Ok(Some(cached(ArchiveLocation::Unpacked(wheel.clone()), wheel.digests())));
        }
        if !store.may_contain_archive(sha256) {
            return Ok(None);
        }
        let sha256 = sha256.clone();
        let found = self.tasks.spawn_blocking(move |_| Ok(store.archive(&sha256, &algorithms)));
        Ok(found.await?.map(|it| cached(ArchiveLocation::Stored(it.clone()), it.digests())))
    }

    /// The stored archive that `pointer` names. If the index now gives another hash, there is none,
    /// so the file is downloaded and any mismatch is reported for the server's bytes.
    async fn follow(&self, pointer: &ArchivePointer, dist: &Dist) -> Result<Option<Archive>> {
        let algorithms = self.algorithms_for(dist);
        let stored = self.find_in_store(&pointer.sha256, &pointer.file_name, algorithms).await?;
        Ok(stored.filter(|archive| check_hash(dist, &archive.digests).is_ok()))
    }

    /// The copy that an earlier run saved in the output directory, if it has the expected hash.
    ///
    /// If there is no hash to compare, the name of a file on a remote index identifies it, as in
    /// pip. The name in a direct URL does not, since the URL may now lead to another file.
    async fn find_in_output_dir(&self, dist: &Dist) -> Result<Option<Archive>> {
        let (options, expected) = (&self.options.fetch, dist.expected_digest());
        let is_name_enough = options.trust_saved_files
            && dist.index_file.is_some()
            && !dist.link.is_file()
            && self.options.hash_algorithms.is_empty();
        if !options.output.needs_archive_files() || (expected.is_none() && !is_name_enough) {
            return Ok(None);
        }
        let (name, algorithms) = (dist.link.file_name(), self.algorithms_for(dist));
        let (path, wheel) = (options.output_dir.join(&name), dist.wheel().cloned());
        let check = move |_: &_| {
            let digests = hash_file(&path, algorithms).ok().filter(|all| match &expected {
                Some(expected) => all.contains(expected),
                None => wheel.is_none_or(|wheel| Wheel::open(&path, &wheel.name).is_ok()),
            });
            Ok(digests.map(|all| Archive::new(ArchiveLocation::Local(path), name, &all)))
        };
        self.tasks.spawn_blocking(check).await
    }

    async fn hash_local_file(&self, dist: &Dist, path: PathBuf) -> Result<Archive> {
        let (algorithms, file) = (self.algorithms_for(dist), path.clone());
        let key = ArchivePointer::key(dist);
        let digests = self.tasks.spawn_blocking(move |_| Ok(hash_file(&file, algorithms)?)).await?;
        check_hash(dist, &digests)?;
        let archive = Archive::new(ArchiveLocation::Local(path), dist.link.file_name(), &digests);
        ArchivePointer::for_local_file(&archive).write(self.store.get()?, key);
        Ok(archive)
    }

    async fn download(&self, dist: &Dist) -> Result<Archive> {
        let store = self.store.get()?;
        let request = DownloadRequest {
            observer: self.observer(dist),
            size: dist.size(),
            // A pure-Python wheel has many small files to create and compile for its size.
            is_cpu_heavy: dist.wheel().is_some_and(|wheel| wheel.platform == "any"),
            digest: dist.expected_digest(),
            algorithms: self.options.hash_algorithms.clone(),
            resume: if store.is_temporary() {
                ResumePolicy::WithinRun
            } else {
                ResumePolicy::AcrossRuns
            },
            ..DownloadRequest::new(dist.link.clone(), store.partial_downloads()?)
        };
        let failed = |error| download_failed(dist, error);
        let downloaded = if let Some(pointer) = ArchivePointer::read(store, dist)
            && let Some(policy) = pointer.cache_policy(dist)
            && let Some(stored) = self.follow(&pointer, dist).await?
        {
            match self.client.download_if_changed(&request, &policy).await.map_err(failed)? {
                Revalidation::Modified(changed) => changed,
                Revalidation::NotModified(None) => return Ok(stored),
                Revalidation::NotModified(Some(renewed)) => {
                    pointer.renewed(renewed).write(store, ArchivePointer::key(dist));
                    return Ok(stored);
                }
            }
        } else {
            self.client.download(&request).await.map_err(failed)?
        };
        check_hash(dist, &downloaded.digests)?;
        ArchivePointer::for_download(dist, &downloaded).write(store, ArchivePointer::key(dist));
        self.store_download(dist, downloaded)
    }

    /// Adds the file to the store, unless it is a wheel that is about to be unpacked there.
    fn store_download(&self, dist: &Dist, downloaded: DownloadedFile) -> Result<Archive> {
        let DownloadedFile { path, digests, file_name, .. } = downloaded;
        let location = if self.options.fetch.output.is_prepared_wheels() && !dist.is_source() {
            ArchiveLocation::Temporary(path)
        } else {
            ArchiveLocation::Stored(self.store.get()?.add_archive(&path, &file_name, &digests)?)
        };
        Ok(Archive::new(location, file_name, &digests))
    }

    fn observers(&self) -> MutexGuard<'_, FxHashMap<DistKey, DownloadObserver>> {
        self.observers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn algorithms_for(&self, dist: &Dist) -> Vec<Algorithm> {
        let expected = dist.expected_digest().map(|digest| digest.algorithm());
        self.options.hash_algorithms.iter().copied().chain(expected).collect()
    }
}

/// Puts pip's two lines on the error for an HTTP status.
fn download_failed(dist: &Dist, error: pipjet_http::Error) -> Diagnostic {
    let Some(status) = error.status() else { return error.into() };
    let (inner, link) = (Diagnostic::from(error), dist.describe_link());
    let name = match (dist.wheel(), &dist.name) {
        (Some(wheel), _) if dist.index_file.is_none() => {
            format!("{}=={} from ", wheel.name, wheel.version)
        }
        (_, name) => name.as_ref().map(|name| format!("{name} from ")).unwrap_or_default(),
    };
    let outer = Diagnostic::new(inner.code(), format!("HTTP error {status} while getting {link}"))
        .error(format!(
            "Could not install requirement {name}{} because of HTTP error {} for URL {link}",
            dist.link,
            inner.message()
        ))
        .with_summary(inner.message());
    inner.parts().iter().cloned().fold(outer, Diagnostic::with)
}

fn no_such_file(path: &Path) -> Diagnostic {
    let message = format!(
        "Could not install packages due to an OSError: [Errno 2] No such file or directory: '{}'",
        path.display()
    );
    Diagnostic::new(OS_ERROR, message)
        .hint("Check the path. A relative one starts from the working directory.")
}

fn check_hash(dist: &Dist, computed: &[Digest]) -> Result<()> {
    match dist.expected_digest() {
        Some(expected) if !computed.contains(&expected) => {
            let subject = format!("{} from {}", dist.display_name(), dist.link);
            Err(hash_mismatch(&subject, &[expected], computed))
        }
        _ => Ok(()),
    }
}
