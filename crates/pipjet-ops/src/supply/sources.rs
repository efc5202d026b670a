//! The files of source projects: unpacked, checked out, or where they lie.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use pipjet_build::{SourceBuild, SourceTreeKind};
use pipjet_events::Interrupt;
use pipjet_metadata::{DirectUrl, DirectUrlKind, Link};
use pipjet_vcs::{ExistsAction, ExistsPrompt, Repository, ResolvedRevision};
use tempfile::TempDir;

use super::{Artifact, Fetched, Form, Supply, archive_provenance};
use crate::{Result, tasks::Task};

/// Which state of a source is meant, as far as that is known without getting its files.
#[derive(Clone, Default)]
pub(super) struct Revision {
    /// Text that stands for this state for good, and where it came from.
    pub(super) lasting: Option<(String, DirectUrl)>,
    pin: Option<ResolvedRevision>,
}

/// A project on disk.
pub(crate) struct SourceTree {
    /// The directory with its `pyproject.toml` or `setup.py`.
    pub(crate) dir: PathBuf,
    pub(crate) provenance: DirectUrl,
    pub(super) kind: SourceTreeKind,
    /// What a wheel that is built from it may be cached under.
    pub(super) identity: Option<String>,
    /// A build that has given its metadata, and can go on to the wheel.
    pub(super) begun: Mutex<Option<SourceBuild>>,
    _root: Option<TempDir>,
}

impl Supply {
    pub(super) fn revision(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Revision> {
        self.once(&self.revisions, artifact.key(), artifact, |supply, artifact| async move {
            match &artifact.form {
                Form::Repository(repository) if !artifact.editable => {
                    let (repository, context) = (repository.clone(), supply.context.clone());
                    let pin = move |stop: &Interrupt| {
                        let pin = context.vcs(stop).resolve_revision(&repository)?;
                        let lasting =
                            pin.as_ref().and_then(|ResolvedRevision { commit, .. }| {
                                Some((
                                    repository.cache_key(commit, pin.as_ref())?,
                                    repository.direct_url(commit),
                                ))
                            });
                        Ok(Revision { lasting, pin })
                    };
                    supply.tasks.blocking(pin).await
                }
                Form::SourceArchive => {
                    let sha256 =
                        match artifact.claimed_sha256().filter(|_| !artifact.link.is_file()) {
                            Some(claimed) => claimed,
                            None => supply.archive(&artifact).await?.sha256().clone(),
                        };
                    let provenance = archive_provenance(&artifact, Some(&sha256));
                    Ok(Revision { lasting: Some((sha256.to_string(), provenance)), pin: None })
                }
                // As in pip, a directory is built every time: anything at all may have changed.
                _ => Ok(Revision::default()),
            }
        })
    }

    /// The files of a source, unpacked or checked out if need be.
    pub(crate) fn source_tree(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Arc<SourceTree>> {
        self.once(&self.trees, artifact.key(), artifact, |supply, artifact| async move {
            let revision = supply.revision(&artifact).await?;
            let archive = match artifact.form {
                Form::SourceArchive => Some(supply.archive(&artifact).await?),
                _ => None,
            };
            let tasks = supply.tasks.clone();
            let make = move |stop: &Interrupt| match (&artifact.form, archive) {
                (_, Some(archive)) => supply.unpack_sdist(&artifact, &archive, stop),
                (Form::Repository(repository), _) if artifact.editable => {
                    supply.check_out_editable(&artifact, repository, stop)
                }
                (Form::Repository(repository), _) => {
                    supply.check_out(repository, revision.pin.as_ref(), stop)
                }
                _ => Ok(SourceTree::in_place(&artifact)),
            };
            tasks.blocking(make).await.map(Arc::new)
        })
    }

    fn unpack_sdist(
        &self,
        artifact: &Artifact,
        archive: &Fetched,
        stop: &Interrupt,
    ) -> Result<SourceTree> {
        let root = self.workplace()?;
        pipjet_archive::unpack_sdist(archive.path()?, &artifact.location(), root.path(), stop)?;
        let provenance = archive_provenance(artifact, Some(archive.sha256()));
        let dir = project_in(root.path(), &artifact.link);
        Ok(SourceTree {
            kind: SourceTreeKind::Sdist,
            identity: Some(archive.sha256().to_string()),
            _root: Some(root),
            ..SourceTree::new(dir, provenance)
        })
    }

    fn check_out(
        &self,
        repository: &Repository,
        pin: Option<&ResolvedRevision>,
        stop: &Interrupt,
    ) -> Result<SourceTree> {
        let root = self.workplace()?;
        let checkout = self.context.vcs(stop).checkout(repository, pin, root.path())?;
        Ok(SourceTree {
            identity: repository.cache_key(&checkout.commit, pin),
            _root: Some(root),
            ..SourceTree::new(checkout.project_dir, repository.direct_url(&checkout.commit))
        })
    }

    fn check_out_editable(
        &self,
        artifact: &Artifact,
        repository: &Repository,
        stop: &Interrupt,
    ) -> Result<SourceTree> {
        let (context, python) = (&self.context, &self.context.interpreter);
        let default = || if python.is_venv() { python.prefix().join("src") } else { "src".into() };
        let parent = self.request.building.checkouts.clone().unwrap_or_else(default);
        let dir = pipjet_platform::path::absolute(&parent.join(artifact.title()));
        let decide = |question: ExistsPrompt| match context.exists_action {
            Some(action) if question.choices.contains(&action) => Ok(action),
            _ => {
                let letters = ["s", "i", "w", "b", "a"];
                let letter = context.prompter.choose(&question.to_string(), &letters)?;
                Ok(ExistsAction::from_letter(letter).unwrap_or(ExistsAction::Abort))
            }
        };
        let project = context.vcs(stop).checkout_editable(repository, &dir, &decide)?.project_dir;
        Ok(SourceTree::new(project.clone(), editable_provenance(&project)))
    }

    /// An empty directory for a source, which goes again unless `--no-clean` was given.
    ///
    /// It is outside the cache, which may lie within some other project: a backend that looks
    /// upwards for a repository or a workspace must not find that one.
    fn workplace(&self) -> Result<TempDir> {
        Ok(tempfile::Builder::new()
            .prefix("pipjet-source-")
            .disable_cleanup(self.request.building.keep_dirs)
            .tempdir_in(self.context.temporary_dir())?)
    }
}

impl SourceTree {
    fn new(dir: PathBuf, provenance: DirectUrl) -> Self {
        let begun = Mutex::default();
        Self { dir, provenance, kind: SourceTreeKind::Local, identity: None, begun, _root: None }
    }

    fn in_place(artifact: &Artifact) -> Self {
        let link = &artifact.link;
        let dir = project_in(&link.to_path().unwrap_or_default(), link);
        let provenance = match artifact.editable {
            true => editable_provenance(&dir),
            false => DirectUrl {
                url: link.without_fragment(),
                subdirectory: link.subdirectory().map(Into::into),
                kind: DirectUrlKind::Dir { editable: false },
            },
        };
        Self::new(dir, provenance)
    }
}

fn project_in(root: &Path, link: &Link) -> PathBuf {
    pipjet_platform::path::absolute(&root.join(link.subdirectory().unwrap_or_default()))
}

fn editable_provenance(dir: &Path) -> DirectUrl {
    let kind = DirectUrlKind::Dir { editable: true };
    DirectUrl { url: Link::from_path(dir), subdirectory: None, kind }
}
