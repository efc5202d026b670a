//! Looks up the newest releases of projects, without resolving anything.

use std::sync::Arc;

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_index::{IndexProject, IndexRelease};
use pipjet_metadata::{PackageName, Version};
use pipjet_resolver::PrereleaseMode;
use pipjet_tasks::TaskScope;

use crate::{finder::PackageFinder, options::MergedOptions, request::Request};

/// Queries the indexes under the options of a request.
pub struct LatestVersions {
    _scope: TaskScope,
    finder: PackageFinder,
    options: MergedOptions,
}

/// The release that an upgrade would choose.
#[derive(Clone, Debug)]
pub struct LatestRelease {
    /// Its version.
    pub version: Version,
    /// Whether it has a compatible wheel.
    pub has_wheel: bool,
}

impl LatestVersions {
    /// Uses the index and target Python options of `request`.
    pub fn new(context: &Context, request: &Request) -> Result<Self> {
        let options = MergedOptions::new(context, &request.index, &[])?;
        let (scope, client) = (TaskScope::new(&context.interrupt), options.http_client(context));
        let finder =
            PackageFinder::with_options(context, scope.tasks(), &client, &options, request);
        Ok(Self { _scope: scope, finder, options })
    }

    /// Starts looking up `name`, so that many projects can be fetched at once.
    pub fn prefetch(&self, name: &PackageName) {
        drop(self.finder.project(name));
    }

    /// All that the indexes have for `name`.
    pub fn project(&self, name: &PackageName) -> Result<Arc<IndexProject>> {
        Ok(self.finder.wait_for_project(name)?.project)
    }

    /// The newest eligible release of `name`. Under `--prefer-binary`, the newest with a wheel.
    pub fn latest(&self, name: &PackageName) -> Result<Option<LatestRelease>> {
        let project = self.project(name)?;
        // `max_by_key` returns the last of equal items, which is the newest.
        let best =
            self.eligible(&project).max_by_key(|it| self.options.prefer_binary && it.has_wheel);
        Ok(best.map(|it| LatestRelease { version: it.version.clone(), has_wheel: it.has_wheel }))
    }

    /// The releases that are neither yanked nor unwanted pre-releases, oldest first.
    pub fn eligible<'a>(
        &self,
        project: &'a IndexProject,
    ) -> impl DoubleEndedIterator<Item = &'a IndexRelease> {
        let allows_prereleases = self.options.releases.of(project.name()) == PrereleaseMode::Always;
        let releases = project.releases().iter().filter(|release| !release.yanked);
        releases.filter(move |release| allows_prereleases || !release.version.any_prerelease())
    }
}
