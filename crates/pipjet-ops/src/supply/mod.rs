//! Everything that has to be fetched or made, each thing once and as early as it can be.
//!
//! ```text
//! project ─▶ artifact ─▶ archive ──────────────────────▶ installable
//!                          │  └─▶ source tree ─▶ built ──────▲
//!                          ▼          ▼
//!                            metadata
//! ```
//!
//! Each step is a [`Task`] that starts the steps it needs, so asking for the last one early is all
//! that it takes to overlap downloading, unpacking and compiling with resolving. Nothing here
//! touches the target environment.

mod archives;
mod artifact;
mod blame;
mod build_environments;
mod builds;
mod catalog;
mod foreign;
mod identity;
mod metadata;
mod sources;
mod unbuilt;
mod wheels;

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock},
};

use pipjet_bytecode::BytecodeCompiler;
use pipjet_lazy_wheel::LazyWheelReader;
use pipjet_metadata::{Algorithm, PackageName, Version};
use pipjet_requirements::RequirementEntry;
use pipjet_store::Store;

pub(crate) use self::{
    archives::{Content, Fetched, hash},
    artifact::{Artifact, Form, Nesting},
    catalog::{Catalog, Listing},
    foreign::markers_of,
    metadata::Description,
    wheels::{Installable, archive_provenance},
};
use self::{
    artifact::Key,
    build_environments::BuildEnvironments,
    builds::Built,
    sources::{Revision, SourceTree},
};
use crate::{
    Context, Request, Result,
    input::Input,
    request::Preset,
    rules::Rules,
    tasks::{Once, Task, Tasks, Turns},
};

/// What the packages are wanted for, which decides how far ahead it pays to work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Only their metadata.
    Resolve,
    /// Only as much of that as can be had without a build.
    CheckWheels,
    Install(Bytecode),
    /// Their archives, as they are served.
    Download,
    /// Their wheels, as they are served or built.
    Wheel(Verify),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bytecode {
    Compile,
    Skip,
}

/// Whether a built wheel is checked against what it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verify {
    /// Its name and version are.
    BuiltWheels,
    /// `--no-verify`
    Nothing,
}

impl Purpose {
    fn saves_archives(self) -> bool {
        matches!(self, Self::Download | Self::Wheel(_))
    }
}

/// What an operation wants from the supply, beyond the user's request.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub(crate) purpose: Purpose,
    /// Where the files will end up. Archives that are saved there already are not fetched, and
    /// without a cache it is where the store is kept.
    pub(crate) near: PathBuf,
    /// Whether every field of the metadata is needed, which only a backend can give for a source.
    pub(crate) whole_metadata: bool,
}

impl Order {
    pub(crate) fn saving(purpose: Purpose, dir: &Path) -> Self {
        Self { purpose, near: dir.into(), whole_metadata: false }
    }
}

pub(crate) struct Supply {
    pub(crate) context: Context,
    pub(crate) tasks: Tasks,
    pub(crate) purpose: Purpose,
    pub(crate) rules: Rules,
    /// The releases for the target, which may be a foreign platform.
    pub(crate) catalog: Arc<Catalog>,
    /// The lines of `--override`.
    pub(crate) overrides: Vec<RequirementEntry>,
    request: Request,
    order: Order,
    http: pipjet_http::Client,
    lazy: LazyWheelReader,
    /// The algorithms of the user's hashes, which every archive is hashed with.
    algorithms: Vec<Algorithm>,
    store: OnceLock<Result<Store>>,
    compiler: OnceLock<Arc<BytecodeCompiler>>,
    unpacking: Turns,
    compiling: Turns,
    environments: BuildEnvironments,
    stand_ins: Mutex<BTreeSet<(PackageName, Version)>>,

    held: Once<Key, Option<Arc<Fetched>>>,
    archives: Once<Key, Arc<Fetched>>,
    descriptions: Once<Key, Arc<Description>>,
    revisions: Once<Key, Revision>,
    trees: Once<Key, Arc<SourceTree>>,
    earlier_builds: Once<Key, Option<Built>>,
    builds: Once<Key, Built>,
    installables: Once<Key, Installable>,
}

impl Supply {
    /// This does no I/O: the store, TLS and Python all start when they are first needed.
    pub(crate) fn new(
        context: &Context,
        tasks: &Tasks,
        request: &Request,
        order: Order,
        input: &Input,
    ) -> Arc<Self> {
        let Input { found, build_constraints, overrides, rules, markers } = input;
        let lines = found.entries.iter().chain(&found.constraints).chain(build_constraints);
        let algorithms = lines.flat_map(|entry| &entry.hashes).map(|digest| digest.algorithm());
        let http = rules.client(context);
        // Downloads start in any order, and one URL's password may be meant for all the later ones.
        found
            .entries
            .iter()
            .filter_map(RequirementEntry::link)
            .for_each(|link| http.add_credentials(link));
        let catalog = Catalog::new(context, &http, rules, request);
        let catalog = Arc::new(catalog.with_markers(markers.clone()));
        let for_builds = request.for_builds().map_or_else(
            || catalog.clone(),
            |request| Arc::new(Catalog::new(context, &http, rules, &request)),
        );
        Arc::new(Self {
            context: context.clone(),
            tasks: tasks.clone(),
            purpose: order.purpose,
            rules: rules.clone(),
            catalog,
            overrides: overrides.clone(),
            request: request.clone(),
            order,
            lazy: LazyWheelReader::new(http.clone()),
            http,
            algorithms: BTreeSet::from_iter(algorithms).into_iter().collect(),
            store: OnceLock::new(),
            compiler: OnceLock::new(),
            unpacking: Turns::default(),
            compiling: Turns::default(),
            environments: BuildEnvironments::new(for_builds, build_constraints.clone()),
            stand_ins: Mutex::default(),
            held: Once::default(),
            archives: Once::default(),
            descriptions: Once::default(),
            revisions: Once::default(),
            trees: Once::default(),
            earlier_builds: Once::default(),
            builds: Once::default(),
            installables: Once::default(),
        })
    }

    /// Starts all the work that the purpose calls for on an artifact that is sure to be needed.
    pub(crate) fn prepare(self: &Arc<Self>, artifact: &Arc<Artifact>) {
        match (self.purpose, &artifact.form) {
            (Purpose::Install(_), _) => drop(self.installable(artifact)),
            _ if artifact.nesting.depth > 0 => drop(self.installable(artifact)),
            (Purpose::Wheel(_), Form::Wheel(_))
            | (Purpose::Download, Form::Wheel(_) | Form::SourceArchive) => {
                drop(self.archive(artifact));
            }
            (Purpose::Wheel(_), _) => drop(self.built(artifact)),
            (Purpose::Resolve | Purpose::CheckWheels | Purpose::Download, _) => {}
        }
    }

    pub(crate) fn preset(&self) -> &Preset {
        &self.request.preset
    }

    pub(crate) fn store(&self) -> Result<&Store> {
        let Context { cache, events, interrupt, .. } = &self.context;
        let open = || match cache.as_ref().map(|cache| Store::open(cache, events, interrupt)) {
            Some(Ok(store)) => Ok(store),
            None | Some(Err(pipjet_store::Error::Unusable { .. })) => {
                let near = Store::temporary(&self.order.near);
                Ok(near.or_else(|_| Store::temporary(&self.context.temporary_dir()))?)
            }
            Some(Err(error)) => Err(error.into()),
        };
        self.store.get_or_init(open).as_ref().map_err(Clone::clone)
    }

    /// Lets an artifact be fetched again, once the store has dropped a damaged copy.
    pub(crate) fn forget(&self, artifact: &Artifact) {
        self.held.forget(&artifact.file_key());
        self.archives.forget(&artifact.file_key());
        self.earlier_builds.forget(&artifact.key());
        self.builds.forget(&artifact.key());
        self.installables.forget(&artifact.key());
    }

    fn once<T, F>(
        self: &Arc<Self>,
        step: &Once<Key, T>,
        key: Key,
        artifact: &Arc<Artifact>,
        work: impl FnOnce(Arc<Self>, Arc<Artifact>) -> F,
    ) -> Task<T>
    where
        T: Clone + Send + Sync + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        step.start(&self.tasks, &key, || work(self.clone(), artifact.clone()))
    }
}
