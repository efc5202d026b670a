//! The entry point of this crate, which chains the steps from a [`Dist`] to its outputs.

mod build_context;
mod source_metadata;
mod wheel_metadata;
mod wheels;

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, OnceLock},
};

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_events::Interrupt;
use pipjet_http::Client;
use pipjet_lazy_wheel::LazyWheelReader;
use pipjet_metadata::{DirectUrl, PackageName, Requirement, Version};
use pipjet_store::Store;
use pipjet_tasks::{OnceMap, Task, Tasks};

pub use self::{build_context::BuildContext, wheels::PreparedWheel};
use crate::{
    archive::Archive,
    builder::{BuiltWheel, SourceBuilder},
    dist::{Dist, DistKey, DistKind},
    fetcher::ArchiveFetcher,
    lazy_store::LazyStore,
    metadata::DistMetadata,
    options::{BuildOptions, BuildPolicy, DatabaseOptions, Output},
    source_tree::{SourceTree, SourceTrees},
    unpacker::Unpacker,
};

/// Fetches, builds and unpacks each distribution of a run at most once.
pub struct DistributionDatabase {
    context: Context,
    tasks: Tasks,
    options: Arc<DatabaseOptions>,
    store: Arc<LazyStore>,
    client: Client,
    lazy_wheels: LazyWheelReader,
    fetcher: Arc<ArchiveFetcher>,
    sources: Arc<SourceTrees>,
    builder: SourceBuilder,
    build_context: Box<dyn BuildContext>,
    unpacker: Unpacker,
    results: Results,
}

/// The results so far, by distribution.
struct Results {
    metadata: OnceMap<DistKey, Arc<DistMetadata>>,
    cached_builds: OnceMap<DistKey, Option<BuiltWheel>>,
    builds: OnceMap<DistKey, BuiltWheel>,
    prepared: OnceMap<DistKey, PreparedWheel>,
    /// The releases that were given placeholder metadata under [`BuildPolicy::Never`].
    placeholders: Mutex<BTreeSet<(PackageName, Version)>>,
}

impl DistributionDatabase {
    /// Does no I/O: the store, TLS and Python subprocesses all start when they are first needed.
    pub fn new(
        context: &Context,
        tasks: &Tasks,
        client: Client,
        options: DatabaseOptions,
        build_context: Box<dyn BuildContext>,
    ) -> Arc<Self> {
        let options = Arc::new(options);
        let store = Arc::new(LazyStore::new(context, &options));
        let fetcher =
            Arc::new(ArchiveFetcher::new(tasks, client.clone(), store.clone(), options.clone()));
        let sources = SourceTrees::new(context, tasks, fetcher.clone(), options.build.clone());
        Arc::new(Self {
            context: context.clone(),
            tasks: tasks.clone(),
            lazy_wheels: LazyWheelReader::new(client.clone()),
            client,
            fetcher,
            sources: Arc::new(sources),
            builder: SourceBuilder {
                context: context.clone(),
                store: store.clone(),
                options: options.clone(),
                requirement_inputs: build_context.requirement_inputs(),
                dir_in_store: OnceLock::new(),
            },
            build_context,
            unpacker: Unpacker::new(context, tasks, store.clone()),
            results: Results {
                metadata: OnceMap::new(tasks),
                cached_builds: OnceMap::new(tasks),
                builds: OnceMap::new(tasks),
                prepared: OnceMap::new(tasks),
                placeholders: Mutex::default(),
            },
            store,
            options,
        })
    }

    /// The context of the run.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The user's build options.
    pub fn build_options(&self) -> &BuildOptions {
        &self.options.build
    }

    /// The scope in which its tasks run.
    pub fn tasks(&self) -> &Tasks {
        &self.tasks
    }

    /// The store, which is opened if this is its first use.
    pub fn store(&self) -> Result<&Store> {
        self.store.get()
    }

    /// Blocks until `task` ends or the run is interrupted.
    pub fn wait<T: Clone>(&self, task: Task<T>) -> Result<T> {
        self.tasks.wait(task)
    }

    /// Starts producing the [`Output`] for `dist`. This may build it, so `dist` must be needed.
    pub fn prefetch(self: &Arc<Self>, dist: &Arc<Dist>) {
        match (self.options.fetch.output, &dist.kind) {
            (Output::PreparedWheels(_), _) => drop(self.prepared_wheel(dist)),
            _ if dist.is_build_requirement() => drop(self.prepared_wheel(dist)),
            (Output::Wheels, DistKind::Wheel(_))
            | (Output::Archives, DistKind::Wheel(_) | DistKind::SourceArchive) => {
                drop(self.archive(dist));
            }
            (Output::Wheels, _) => drop(self.built_wheel(dist)),
            (Output::Metadata | Output::Archives, _) => {}
        }
    }

    /// Whether a wheel is needed for `dist`, so that a source is built if it is chosen.
    pub fn needs_wheel(&self, dist: &Dist) -> bool {
        dist.is_build_requirement()
            || matches!(self.options.fetch.output, Output::Wheels | Output::PreparedWheels(_))
    }

    /// Whether build backends may run.
    pub fn may_build(&self) -> bool {
        self.options.fetch.builds != BuildPolicy::Never
    }

    /// The metadata of `dist`. For a source, this may run its build backend.
    pub fn metadata(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Arc<DistMetadata>> {
        let (database, dist) = (self.clone(), dist.clone());
        self.results.metadata.get_or_spawn(dist.key(), async move {
            match database.read_metadata(&dist).await {
                // The store has removed the damaged copy, so a second attempt fetches a new one.
                Err(error) if error.code() == pipjet_store::CACHE_DAMAGED => {
                    database.read_metadata(&dist).await
                }
                result => result,
            }
        })
    }

    async fn read_metadata(self: &Arc<Self>, dist: &Arc<Dist>) -> Result<Arc<DistMetadata>> {
        let metadata = match dist.wheel() {
            Some(filename) => self.wheel_metadata(dist, &filename.name).await?,
            None => self.source_metadata(dist).await?,
        };
        metadata.counted().map(Arc::new).map_err(|limit| limit.diagnostic(&dist.link))
    }

    /// The archive of a wheel or sdist.
    pub fn archive(&self, dist: &Arc<Dist>) -> Task<Arc<Archive>> {
        self.fetcher.fetch(dist)
    }

    /// The files of a source, unpacked or checked out if necessary.
    pub fn source_tree(&self, dist: &Arc<Dist>) -> Task<Arc<SourceTree>> {
        self.sources.tree(dist)
    }

    /// Whether the files of a source were asked for and are on disk. Blocks until that is known.
    pub fn has_source_tree(&self, dist: &Arc<Dist>) -> bool {
        self.sources.has_started(dist) && self.wait(self.source_tree(dist)).is_ok()
    }

    /// The build requirements of a source, including those that its backend adds.
    pub fn build_requirements(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<Vec<Requirement>> {
        let (database, dist) = (self.clone(), dist.clone());
        self.tasks.spawn(async move {
            let (tree, tasks) = (database.source_tree(&dist).await?, database.tasks.clone());
            let query = move |stop: &Interrupt| {
                database.builder.requirements(&database.build_job(&dist, &tree, stop))
            };
            tasks.spawn_blocking(query).await
        })
    }

    /// Where `dist` came from, in the form of `direct_url.json`. This builds nothing.
    pub fn direct_url(self: &Arc<Self>, dist: &Arc<Dist>) -> Task<DirectUrl> {
        let (database, dist) = (self.clone(), dist.clone());
        self.tasks.spawn(async move {
            Ok(if !dist.is_archive() {
                match database.cached_build(&dist).await? {
                    Some(built) => built.direct_url,
                    None => database.source_tree(&dist).await?.direct_url.clone(),
                }
            } else if dist.expected_digest().is_some() {
                dist.archive_direct_url(None)
            } else {
                dist.archive_direct_url(Some(database.archive(&dist).await?.sha256()))
            })
        })
    }

    /// Lets `dist` be fetched or built again, after a damaged copy was removed from the store.
    pub fn invalidate(&self, dist: &Dist) {
        self.fetcher.invalidate(dist);
        self.results.cached_builds.remove(&dist.key());
        self.results.builds.remove(&dist.key());
        self.results.prepared.remove(&dist.key());
    }
}
