//! Gets the files of a source: unpacks an sdist, checks out a repository, or uses a directory.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use pipjet_build::{SourceBuild, SourceTreeKind};
use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_metadata::{DirectUrl, DirectUrlKind, Link};
use pipjet_platform::path::{canonicalize_or_absolute, normalize};
use pipjet_tasks::{OnceMap, Task, Tasks};
use pipjet_vcs::{ExistsAction, ExistsPrompt, Repository, ResolvedRevision};
use tempfile::TempDir;

use crate::{
    archive::Archive,
    dist::{Dist, DistKey, DistKind},
    fetcher::ArchiveFetcher,
    options::BuildOptions,
};

/// A project's files on disk.
pub struct SourceTree {
    /// The directory with its `pyproject.toml` or `setup.py`.
    pub dir: PathBuf,
    pub(crate) direct_url: DirectUrl,
    pub(crate) kind: SourceTreeKind,
    /// Set if the files can never change, so that a wheel built from them may be cached.
    pub(crate) source_id: Option<String>,
    /// Whether the requirement that first needed it gave a name.
    pub(crate) is_named: bool,
    /// A build that has produced the metadata, and is reused to build the wheel.
    pub(crate) started_build: Mutex<Option<SourceBuild>>,
    _temp_dir: Option<TempDir>,
}

/// What is known of a source before it is unpacked or checked out.
#[derive(Clone, Default)]
pub(crate) struct Revision {
    /// Set if the files can never change.
    pub(crate) immutable: Option<ImmutableSource>,
    pin: Option<ResolvedRevision>,
}

/// An archive with a known hash, or a repository at a known commit.
#[derive(Clone)]
pub(crate) struct ImmutableSource {
    pub(crate) id: String,
    pub(crate) direct_url: DirectUrl,
}

/// Creates each source tree once.
pub(crate) struct SourceTrees {
    context: Context,
    tasks: Tasks,
    fetcher: Arc<ArchiveFetcher>,
    options: BuildOptions,
    revisions: OnceMap<DistKey, Revision>,
    trees: OnceMap<DistKey, Arc<SourceTree>>,
}

impl SourceTrees {
    pub(crate) fn new(
        context: &Context,
        tasks: &Tasks,
        fetcher: Arc<ArchiveFetcher>,
        options: BuildOptions,
    ) -> Self {
        let (revisions, trees) = (OnceMap::new(tasks), OnceMap::new(tasks));
        Self { context: context.clone(), tasks: tasks.clone(), fetcher, options, revisions, trees }
    }

    pub(crate) fn revision(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Revision> {
        let (sources, dist) = (self.clone(), dist.clone());
        self.revisions.get_or_spawn(dist.key(), async move {
            match &dist.kind {
                DistKind::Repository(repository) if !dist.editable => {
                    let (repository, tasks) = (repository.clone(), sources.tasks.clone());
                    tasks.spawn_blocking(move |stop| sources.pin(&repository, stop)).await
                }
                DistKind::SourceArchive => {
                    let sha256 = match dist.expected_sha256().filter(|_| !dist.link.is_file()) {
                        Some(expected) => expected,
                        None => sources.fetcher.fetch(&dist).await?.sha256().clone(),
                    };
                    let direct_url = dist.archive_direct_url(Some(&sha256));
                    let source = ImmutableSource { id: sha256.to_string(), direct_url };
                    Ok(Revision { immutable: Some(source), pin: None })
                }
                // As in pip, a directory is built every time, since any file may have changed.
                _ => Ok(Revision::default()),
            }
        })
    }

    /// The files of a source, unpacked or checked out if necessary.
    pub(crate) fn tree(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Arc<SourceTree>> {
        let (sources, dist) = (self.clone(), dist.clone());
        self.trees.get_or_spawn(dist.key(), async move {
            let revision = sources.revision(&dist).await?;
            let archive = match dist.kind {
                DistKind::SourceArchive => Some(sources.fetcher.fetch(&dist).await?),
                _ => None,
            };
            let (tasks, is_named) = (sources.tasks.clone(), dist.name.is_some());
            let create = move |stop: &Interrupt| match (&dist.kind, archive) {
                (_, Some(archive)) => sources.unpack(&dist, &archive, stop),
                (DistKind::Repository(repository), _) if dist.editable => {
                    sources.check_out_editable(&dist, repository, stop)
                }
                (DistKind::Repository(repository), _) => {
                    sources.check_out(repository, revision.pin.as_ref(), stop)
                }
                _ => Ok(SourceTree::in_place(&dist)),
            };
            let tree = tasks.spawn_blocking(create).await?;
            Ok(Arc::new(SourceTree { is_named, ..tree }))
        })
    }

    /// Whether [`Self::tree`] has been called for `dist`.
    pub(crate) fn has_started(&self, dist: &Dist) -> bool {
        self.trees.contains(&dist.key())
    }

    fn pin(&self, repository: &Repository, stop: &Interrupt) -> Result<Revision> {
        let pin = self.context.vcs_client(stop).resolve_revision(repository)?;
        let immutable = pin.as_ref().and_then(|ResolvedRevision { commit, .. }| {
            let id = repository.cache_key(commit, pin.as_ref())?;
            Some(ImmutableSource { id, direct_url: repository.direct_url(commit) })
        });
        Ok(Revision { immutable, pin })
    }

    fn unpack(&self, dist: &Dist, archive: &Archive, stop: &Interrupt) -> Result<SourceTree> {
        let root = self.temp_dir()?;
        pipjet_archive::unpack_sdist(archive.path()?, &dist.display_location(), root.path(), stop)?;
        let dir = project_dir(root.path(), &dist.link);
        Ok(SourceTree {
            kind: SourceTreeKind::Sdist,
            source_id: Some(archive.sha256().to_string()),
            _temp_dir: Some(root),
            ..SourceTree::new(dir, dist.archive_direct_url(Some(archive.sha256())))
        })
    }

    fn check_out(
        &self,
        repository: &Repository,
        pin: Option<&ResolvedRevision>,
        stop: &Interrupt,
    ) -> Result<SourceTree> {
        let root = self.temp_dir()?;
        let checkout = self.context.vcs_client(stop).checkout(repository, pin, root.path())?;
        Ok(SourceTree {
            source_id: repository.cache_key(&checkout.commit, pin),
            _temp_dir: Some(root),
            ..SourceTree::new(
                normalize(&checkout.project_dir),
                repository.direct_url(&checkout.commit),
            )
        })
    }

    fn check_out_editable(
        &self,
        dist: &Dist,
        repository: &Repository,
        stop: &Interrupt,
    ) -> Result<SourceTree> {
        let (context, python) = (&self.context, &self.context.interpreter);
        let default = || if python.is_venv() { python.prefix().join("src") } else { "src".into() };
        let src_dir = self.options.src_dir.clone().unwrap_or_else(default);
        let dir = pipjet_platform::path::absolute(&src_dir.join(dist.display_name()));
        let decide = |question: ExistsPrompt| match context.exists_action {
            Some(action) if question.choices.contains(&action) => Ok(action),
            _ => {
                let letters = ["s", "i", "w", "b", "a"];
                let letter = context.prompter.choose(&question.to_string(), &letters)?;
                Ok(ExistsAction::from_letter(letter).unwrap_or(ExistsAction::Abort))
            }
        };
        let project =
            context.vcs_client(stop).checkout_editable(repository, &dir, &decide)?.project_dir;
        let project = normalize(&project);
        Ok(SourceTree::new(project.clone(), editable_direct_url(&project)))
    }

    /// An empty directory for a source, which is removed afterwards unless `--no-clean` was given.
    ///
    /// It is outside the cache, because the cache may be inside another project. A backend that
    /// searches parent directories for a repository or a workspace must not find that project.
    /// As in pip, its path has no symlinks, which confuse builds that compare paths.
    fn temp_dir(&self) -> Result<TempDir> {
        Ok(tempfile::Builder::new()
            .prefix("pipjet-source-")
            .disable_cleanup(self.options.keep_temp_dirs)
            .tempdir_in(canonicalize_or_absolute(&self.context.temp_dir()))?)
    }
}

impl SourceTree {
    fn new(dir: PathBuf, direct_url: DirectUrl) -> Self {
        let (kind, started_build) = (SourceTreeKind::Local, Mutex::default());
        Self {
            dir,
            direct_url,
            kind,
            source_id: None,
            is_named: false,
            started_build,
            _temp_dir: None,
        }
    }

    fn in_place(dist: &Dist) -> Self {
        let link = &dist.link;
        let dir = project_dir(&link.to_path().unwrap_or_default(), link);
        let direct_url = match dist.editable {
            true => editable_direct_url(&dir),
            false => DirectUrl {
                url: link.without_fragment(),
                subdirectory: link.subdirectory().map(Into::into),
                kind: DirectUrlKind::Dir { editable: false },
            },
        };
        Self::new(dir, direct_url)
    }
}

fn project_dir(root: &Path, link: &Link) -> PathBuf {
    pipjet_platform::path::absolute(&root.join(link.subdirectory().unwrap_or_default()))
}

fn editable_direct_url(dir: &Path) -> DirectUrl {
    let kind = DirectUrlKind::Dir { editable: true };
    DirectUrl { url: Link::from_path(dir), subdirectory: None, kind }
}
