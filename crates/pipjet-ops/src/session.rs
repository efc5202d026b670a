//! Connects the resolver, the distribution database and the build environments of one command.

use std::sync::Arc;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_distribution::{DistributionDatabase, FetchOptions};
use pipjet_events::{Event, Phase};
use pipjet_execute::BuildEnvironments;
use pipjet_resolve::{BuildResolver, PackageFinder, RequirementsSpec, ResolvedDist, Resolver};
use pipjet_tasks::TaskScope;

pub(crate) struct Session {
    /// Declared first, so that the tasks stop before what they use is dropped.
    _scope: TaskScope,
    pub(crate) database: Arc<DistributionDatabase>,
    pub(crate) resolver: Resolver,
    pub(crate) build_resolver: BuildResolver,
}

impl Session {
    pub(crate) fn start(
        context: &Context,
        spec: RequirementsSpec,
        fetch: FetchOptions,
    ) -> Result<Self> {
        context.log_settings();
        let scope = TaskScope::new(&context.interrupt);
        let (tasks, client) = (scope.tasks(), spec.http_client(context));
        let finder = Arc::new(PackageFinder::new(context, tasks, &client, &spec));
        let build_resolver = BuildResolver::new(context, tasks, &client, &finder, &spec);
        let environments = Box::new(BuildEnvironments::new(build_resolver.clone(), tasks));
        let options = spec.database_options(fetch);
        let database = DistributionDatabase::new(context, tasks, client, options, environments);
        let resolver = Resolver::new(&database, finder, spec)?;
        Ok(Self { _scope: scope, database, resolver, build_resolver })
    }

    /// Warns about any of `dists` that deserve it, and starts downloading or building them all.
    pub(crate) fn fetch_all(&self, dists: &[ResolvedDist<'_>]) {
        self.resolver.warn_about_choices(dists);
        self.database.context().events.emit(Event::Phase(Phase::Fetching));
        dists.iter().for_each(|resolved| self.database.prefetch(resolved.dist));
    }

    /// Stops the background tasks and closes the store, and then trims the cache.
    pub(crate) fn finish(self, context: &Context) {
        drop(self);
        pipjet_cache::trim(context);
    }
}
