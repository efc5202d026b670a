//! The metadata and wheels of source projects, from their backends or from earlier builds.

use std::{collections::BTreeSet, sync::Arc};

use pipjet_build::{
    BuildIsolation, BuildKind, BuildRequest, SourceBuild, static_dependencies, static_metadata,
    static_pkg_info,
};
use pipjet_events::Interrupt;
use pipjet_metadata::{CoreMetadata, DirectUrl, Requirement, WheelFilename};
use pipjet_store::ArchiveAlias;

use super::{
    Artifact, Content, Description, Fetched, Form, Purpose, Supply, Verify, archive_provenance,
    hash, sources::SourceTree,
};
use crate::{
    Result,
    tasks::{Task, lock},
};

/// A wheel that was built from a source, in this run or an earlier one.
#[derive(Clone)]
pub(crate) struct Built {
    pub(crate) wheel: Arc<Fetched>,
    pub(crate) provenance: DirectUrl,
    /// Its metadata, if the resolver was told something else.
    correction: Option<Arc<Description>>,
}

impl Supply {
    /// An earlier run's wheel or answer, else what the project declares, else what its backend
    /// says.
    pub(super) async fn describe_source(
        self: &Arc<Self>,
        artifact: &Arc<Artifact>,
    ) -> Result<Description> {
        if self.purpose == Purpose::CheckWheels {
            return self.describe_unbuilt(artifact).await;
        }
        if let Some(Built { wheel, .. }) = self.earlier_build(artifact).await?
            && let Ok(WheelFilename { name, .. }) = wheel.file_name.parse()
            && let Ok(text) = self.read_metadata(artifact, &name, wheel).await
        {
            return Ok(Description::parse(text));
        }
        if let Some((identity, _)) = self.revision(artifact).await?.lasting
            && let Some(text) = self.store()?.metadata(&self.build_key(artifact, &identity))
        {
            return Ok(Description::parse(text));
        }
        let (supply, artifact) = (self.clone(), artifact.clone());
        let tree = self.source_tree(&artifact).await?;
        let describe = move |stop: &Interrupt| {
            let ask_backend = || supply.ask_backend(&artifact, &tree, stop);
            let description = match supply.declared_metadata(&artifact, &tree) {
                Ok(Some(declared)) => return Ok(declared),
                Ok(None) => ask_backend()?,
                // Backends have dialects. If this one cannot read it either, the flaw says where.
                Err(flaw) => match ask_backend() {
                    Ok(description) if description.core.is_ok() => description,
                    Ok(_) => return Err(flaw),
                    Err(error) if stop.check().is_err() => return Err(error),
                    Err(error) => {
                        return Err(
                            flaw.cause(format!("Its build failed too: {}", error.message()))
                        );
                    }
                },
            };
            if let Some(identity) = &tree.identity
                && supply.is_lasting(&artifact, &description)
            {
                let key = supply.build_key(&artifact, identity);
                _ = supply.store()?.set_metadata(&key, &description.text);
            }
            Ok(description)
        };
        self.tasks.blocking(describe).await
    }

    fn ask_backend(
        self: &Arc<Self>,
        artifact: &Artifact,
        tree: &SourceTree,
        stop: &Interrupt,
    ) -> Result<Description> {
        let mut begun = lock(&tree.begun);
        let build = begun.insert(self.begin(artifact, tree, stop)?);
        Ok(Description::parse(build.metadata(&self.environments_for(artifact))?.bytes))
    }

    /// Whether a backend's answer is worth keeping. One that rests on the user's environment, or
    /// that names the wrong release, may be different once the user has mended something.
    fn is_lasting(&self, artifact: &Artifact, description: &Description) -> bool {
        let Some((file, core)) = artifact.listed.as_ref().zip(description.core.as_ref().ok())
        else {
            return false;
        };
        self.request.building.isolation == BuildIsolation::Isolated
            && (artifact.name.as_ref(), &file.version) == (Some(&core.name), &core.version)
    }

    fn declared_metadata(
        &self,
        artifact: &Artifact,
        tree: &SourceTree,
    ) -> Result<Option<Description>> {
        if self.order.whole_metadata && artifact.only_dependencies.is_none() {
            return Ok(None);
        }
        let is_enough = self.builds_sources(artifact) || artifact.only_dependencies.is_some();
        let read = if is_enough { static_metadata } else { static_pkg_info };
        if let Some(core) = read(&tree.dir, tree.kind)? {
            return Ok(Some(core.into()));
        }
        let Some(extras) = &artifact.only_dependencies else { return Ok(None) };
        let core = static_dependencies(&tree.dir, tree.kind, extras)?;
        Ok(core.map(|core| Description { is_unversioned: true, ..core.into() }))
    }

    /// Whether the source, once it is chosen, goes on to be built.
    pub(crate) fn builds_sources(&self, artifact: &Artifact) -> bool {
        artifact.nesting.depth > 0
            || matches!(self.purpose, Purpose::Install(_) | Purpose::Wheel(_))
    }

    /// Builds `sources`, and says whether any wheel belied the metadata that was resolved with.
    /// The wheel's then takes its place. A failure is left for whoever wants the wheel.
    pub(crate) fn correct_metadata(self: &Arc<Self>, sources: &[&Arc<Artifact>]) -> Result<bool> {
        let builds: Vec<_> = sources.iter().map(|it| (it, self.built(it))).collect();
        let mut is_news = false;
        for (artifact, task) in builds {
            let outcome = self.tasks.wait(async { Ok(task.await) })?;
            let Ok(Built { correction: Some(correction), .. }) = outcome else { continue };
            if !Arc::ptr_eq(&self.tasks.wait(self.metadata(artifact))?, &correction) {
                self.descriptions.forget(&artifact.key());
                drop(
                    self.descriptions
                        .start(&self.tasks, &artifact.key(), || async { Ok(correction) }),
                );
                is_news = true;
            }
        }
        Ok(is_news)
    }

    /// The wheel of a source.
    pub(crate) fn built(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Built> {
        self.once(&self.builds, artifact.key(), artifact, |supply, artifact| async move {
            if let Some(built) = supply.earlier_build(&artifact).await? {
                return Ok(built);
            }
            let tree = supply.source_tree(&artifact).await?;
            let expected = supply.metadata(&artifact).await?;
            let tasks = supply.tasks.clone();
            tasks.blocking(move |stop| supply.build(&artifact, &tree, &expected, stop)).await
        })
    }

    fn build(
        self: &Arc<Self>,
        artifact: &Artifact,
        tree: &SourceTree,
        expected: &Description,
        stop: &Interrupt,
    ) -> Result<Built> {
        let begun = lock(&tree.begun).take();
        let build = begun.map_or_else(|| self.begin(artifact, tree, stop), Ok)?;
        let built = build.wheel(&self.environments_for(artifact))?;
        let is_belied =
            expected.core.as_ref().is_ok_and(|it| !resolves_alike(it, &built.metadata.core));
        let correction =
            is_belied.then(|| Arc::new(Description::parse(built.metadata.bytes.clone())));

        let (store, file_name) = (self.store()?, built.filename.to_string());
        let digests = hash(&built.path, self.algorithms.clone())?;
        let archive = store.add_archive(&built.path, &file_name, &digests)?;
        let wheel = Fetched::new(Content::Stored(archive), file_name.clone(), &digests);
        let is_verified = self.purpose != Purpose::Wheel(Verify::Nothing);
        if let Some(identity) = tree.identity.as_ref().filter(|_| is_verified) {
            let alias = ArchiveAlias { sha256: wheel.sha256().clone(), filename: file_name };
            store.set_alias(&self.build_key(artifact, identity), &alias)?;
        }
        Ok(Built { wheel: Arc::new(wheel), provenance: tree.provenance.clone(), correction })
    }

    /// Where an artifact came from, as `direct_url.json` would say. This builds nothing.
    pub(crate) fn provenance(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<DirectUrl> {
        let (supply, artifact) = (self.clone(), artifact.clone());
        self.tasks.spawn(async move {
            Ok(if !artifact.is_archive() {
                match supply.earlier_build(&artifact).await? {
                    Some(built) => built.provenance,
                    None => supply.source_tree(&artifact).await?.provenance.clone(),
                }
            } else if artifact.claimed_digest().is_some() {
                archive_provenance(&artifact, None)
            } else {
                archive_provenance(&artifact, Some(supply.archive(&artifact).await?.sha256()))
            })
        })
    }

    /// What a later build of a source without isolation needs to find installed.
    pub(crate) fn build_requirements(
        self: &Arc<Self>,
        artifact: &Arc<Artifact>,
    ) -> Task<Vec<Requirement>> {
        let (supply, artifact) = (self.clone(), artifact.clone());
        self.tasks.spawn(async move {
            let (tree, tasks) = (supply.source_tree(&artifact).await?, supply.tasks.clone());
            let ask = move |stop: &Interrupt| {
                let mut build = supply.begin(&artifact, &tree, stop)?;
                Ok(build.requirements(&supply.environments_for(&artifact))?)
            };
            tasks.blocking(ask).await
        })
    }

    fn begin(
        &self,
        artifact: &Artifact,
        tree: &SourceTree,
        stop: &Interrupt,
    ) -> Result<SourceBuild> {
        let building = &self.request.building;
        let settings = pipjet_build::BuildSettings {
            isolation: building.isolation,
            markers: self.context.interpreter.markers().clone(),
            temp_dir: self.context.temporary_dir(),
            keep_temp_dirs: building.keep_dirs,
            verify: self.purpose != Purpose::Wheel(Verify::Nothing),
            output_is_shown: self.context.is_verbose,
            events: self.context.events.clone(),
            interrupt: stop.clone(),
        };
        let is_editable = artifact.editable && !self.purpose.saves_archives();
        let source = BuildRequest {
            dir: tree.dir.clone(),
            link: artifact.link.clone(),
            name: artifact.name.clone(),
            kind: if is_editable { BuildKind::Editable } else { BuildKind::Wheel },
            config_settings: artifact.config_settings.clone(),
            build_stack: artifact.nesting.chain.clone(),
        };
        Ok(SourceBuild::new(Arc::new(settings), source)?)
    }

    /// The wheel that an earlier run built from the same source in the same way.
    pub(crate) fn earlier_build(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Task<Option<Built>> {
        self.once(&self.earlier_builds, artifact.key(), artifact, |supply, artifact| async move {
            let lasting = supply.revision(&artifact).await?.lasting;
            let Some((identity, provenance)) = lasting.filter(|_| !supply.rebuilds(&artifact))
            else {
                return Ok(None);
            };
            let key = supply.build_key(&artifact, &identity);
            let Some(alias) = supply.store()?.alias(&key) else { return Ok(None) };
            let wheel = supply.look_up(&alias.sha256, &alias.filename, Vec::new()).await?;
            Ok(wheel.map(|wheel| Built { wheel: Arc::new(wheel), provenance, correction: None }))
        })
    }

    fn rebuilds(&self, artifact: &Artifact) -> bool {
        let is_fixed = matches!(&artifact.form, Form::Repository(it) if it.has_full_commit_hash());
        self.request.building.rebuilds_links && artifact.listed.is_none() && !is_fixed
    }

    /// All that decides what a build gives.
    fn build_key(&self, artifact: &Artifact, identity: &str) -> String {
        let (host, isolation) = (self.context.interpreter.host(), self.request.building.isolation);
        let (subdirectory, settings) = (artifact.link.subdirectory(), &artifact.config_settings);
        let constraints = self.environments.constraints_text();
        format!("built-v1 {:?}", (identity, subdirectory, host, isolation, settings, constraints))
    }
}

/// Backends reorder dependencies and respell markers, which this may take for a difference. That
/// only costs a second resolution.
fn resolves_alike(a: &CoreMetadata, b: &CoreMetadata) -> bool {
    let needs = |core: &CoreMetadata| -> BTreeSet<_> {
        let python = core.requires_python.iter().map(ToString::to_string);
        core.requires_dist.iter().map(ToString::to_string).chain(python).collect()
    };
    (&a.name, &a.version, needs(a)) == (&b.name, &b.version, needs(b))
}
