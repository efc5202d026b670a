//! Queries the configured indexes and `--find-links` locations for a project.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashSet},
    path::Path,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use futures_util::{
    FutureExt,
    future::{join, join_all, pending},
};
use pipjet_diagnostics::Diagnostic;
use pipjet_events::{Event, Events};
use pipjet_http::{Cacheable, Client, ErrorKind, Freshness, TaskPriority};
use pipjet_metadata::{Link, PackageName, redact};
use tokio::sync::OnceCell;

use crate::{
    Error, IndexLocation, IndexProject, IndexSettings, IndexStrategy, LinkEvaluator, LocationError,
    error::append,
    flat::FlatIndex,
    location,
    page::{LinkList, ProjectPage},
    pin,
    project::{LookupLog, LookupScope},
};

/// Looks up projects. It reads each `--find-links` location once per run, but does not cache
/// [`IndexProject`]s: the caller does.
pub struct IndexClient {
    settings: IndexSettings,
    evaluator: Arc<LinkEvaluator>,
    client: Client,
    events: Events,
    indexes: Vec<ConfiguredLocation>,
    /// The index of each of `settings.pins`, in the same order.
    pinned_indexes: Vec<ConfiguredLocation>,
    find_links: Vec<(ConfiguredLocation, OnceCell<FlatIndexes>)>,
    links_priority: TaskPriority,
    /// Whether any index has served a project page.
    has_read_page: AtomicBool,
    /// The errors of the lookups whose results were used (not only prefetched), keyed by message.
    failures: Arc<Mutex<BTreeMap<String, LocationError>>>,
}

/// A configured location, or why it is invalid. The error is reported only when the location is
/// used.
type ConfiguredLocation = Result<IndexLocation, LocationError>;
/// The link lists of one `--find-links` location. A directory gives one for its files, and one for
/// each HTML page in it.
type FlatIndexes = Result<Vec<FlatIndex>, LocationError>;

/// Whether a lookup may use the network.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Connectivity {
    /// The lookup's future stays pending forever if it needs the network.
    Offline,
    Online,
}

impl IndexClient {
    /// Creates a client without reading anything. It registers the credentials in the configured
    /// URLs with `client`.
    pub fn new(
        settings: IndexSettings,
        evaluator: LinkEvaluator,
        client: Client,
        events: Events,
    ) -> Self {
        let index = |text: &String| IndexLocation::index(text, settings.public_index.as_deref());
        let mut indexes: Vec<_> = distinct(&settings.indexes).map(index).collect();
        if settings.strategy == IndexStrategy::First {
            indexes
                .sort_by_key(|configured| configured.as_ref().is_ok_and(IndexLocation::is_public));
        }
        let pinned_indexes: Vec<_> = settings.pins.iter().map(|pin| index(&pin.index)).collect();
        let find_links: Vec<_> = distinct(&settings.find_links)
            .map(|text| (location::resolve(text).map(IndexLocation::FindLinks), OnceCell::new()))
            .collect();
        let locations = indexes
            .iter()
            .chain(&pinned_indexes)
            .chain(find_links.iter().map(|(configured, _)| configured));
        locations.flatten().for_each(|location| client.add_index(location.link()));
        Self {
            settings,
            evaluator: evaluator.into(),
            client,
            events,
            indexes,
            pinned_indexes,
            find_links,
            links_priority: TaskPriority::default(),
            has_read_page: AtomicBool::new(false),
            failures: Arc::default(),
        }
    }

    /// Emits pip's `Looking in indexes` and `Looking in links` lines, in the cases where pip prints
    /// them.
    pub fn report_locations(&self) {
        let shown = |texts: &[String]| texts.iter().map(|text| redact(text).into()).collect();
        let IndexSettings { indexes, find_links, no_index, public_index, .. } = &self.settings;
        if !no_index && !indexes.is_empty() && indexes != public_index.as_slice() {
            let lacks_scheme = |url: &&String| !url.contains(':') && !Path::new(url).exists();
            // Without a scheme, credentials cannot be told from the rest, and so cannot be shown.
            for url in indexes.iter().filter(lacks_scheme).filter(|url| !url.contains('@')) {
                self.events.warn(format!(
                    "The index url \"{url}\" seems invalid, please provide a scheme."
                ));
            }
            self.events.emit(Event::LookingInIndexes(shown(indexes)));
        }
        if !find_links.is_empty() {
            self.events.emit(Event::LookingInLinks(shown(find_links)));
        }
    }

    /// Looks up the files of `name`. An unknown name gives a project without releases.
    pub async fn project(&self, name: &PackageName) -> Result<IndexProject, Error> {
        self.look_up(name, Connectivity::Online).await
    }

    /// Like [`Self::project`], but returns `None` unless local files and fresh cache entries are
    /// enough. It needs no async runtime.
    pub fn cached_project(&self, name: &PackageName) -> Option<Result<IndexProject, Error>> {
        self.look_up(name, Connectivity::Offline).now_or_never()
    }

    /// Adds the locations that could not be read to the causes of `diagnostic`, since their files
    /// might have prevented the error.
    pub fn add_failure_causes(&self, diagnostic: Diagnostic) -> Diagnostic {
        let mut causes = HashSet::new();
        let failures = lock(&self.failures);
        let distinct = failures.values().filter(|failure| causes.insert(failure.reason()));
        distinct.fold(diagnostic, |all, failure| append(all, &failure.clone().into()))
    }

    async fn look_up(
        &self,
        name: &PackageName,
        connectivity: Connectivity,
    ) -> Result<IndexProject, Error> {
        let (scope, indexes) = match pin::position(&self.settings.pins, name) {
            _ if self.settings.no_index => (LookupScope::NoIndex, [].as_slice()),
            Some(pin) => (LookupScope::Pinned, &self.pinned_indexes[pin..=pin]),
            None if self.settings.strategy == IndexStrategy::First => {
                (LookupScope::FirstIndex, &*self.indexes)
            }
            None => (LookupScope::AllIndexes, &*self.indexes),
        };
        let mut lookup = LookupLog { scope, ..LookupLog::default() };
        let from_find_links = self.query_find_links(name, connectivity, &mut lookup);
        let (pages, results) =
            join(from_find_links, self.query_indexes(indexes, name, scope, connectivity)).await;
        let mut pages = pages?;
        self.has_read_page.fetch_or(results.iter().any(|it| matches!(it, Ok(Some(_)))), Relaxed);
        let has_working_index =
            self.has_read_page.load(Relaxed) || results.iter().any(Result::is_ok);
        for (configured, result) in indexes.iter().zip(results) {
            match (configured.clone(), result) {
                (Ok(location), Ok(page)) => {
                    lookup.queried.push(location.clone());
                    pages.extend(page.map(|page| (location, page)));
                }
                (Ok(index), Err(source)) if scope == LookupScope::FirstIndex => {
                    let (project, index) = (name.clone(), index.link().clone());
                    return Err(Error::FirstIndexFailed { project, index, source });
                }
                (Ok(index), Err(source)) if scope == LookupScope::Pinned => {
                    let (project, index) = (name.clone(), index.link().clone());
                    return Err(Error::PinnedIndexFailed { project, index, source });
                }
                (Err(failure), _) if scope != LookupScope::AllIndexes => return Err(failure.into()),
                (Ok(index), Err(failure)) if failure.is_anonymous_403() && has_working_index => {
                    self.record_failure(LocationError::Unlisted(index.page(name)), &mut lookup)?
                }
                (_, Err(failure)) | (Err(failure), _) => {
                    self.record_failure(failure, &mut lookup)?
                }
            }
        }
        IndexProject::new(name, &self.evaluator, pages, lookup)
    }

    /// Returns the `--find-links` pages that have `name`. Of two equally good files, the one on the
    /// later page is preferred.
    async fn query_find_links(
        &self,
        name: &PackageName,
        connectivity: Connectivity,
        lookup: &mut LookupLog,
    ) -> Result<Vec<(IndexLocation, ProjectPage)>, Error> {
        if lookup.scope == LookupScope::Pinned {
            return Ok(Vec::new());
        }
        let mut reads = Vec::new();
        for (configured, cell) in &self.find_links {
            reads.push(cell.get_or_init(|| self.read_links(configured, connectivity)));
        }
        let (mut flats, lists) =
            (Vec::new(), self.links_priority.run_shared(join_all(reads)).await);
        for ((configured, _), list) in self.find_links.iter().zip(lists) {
            match (configured, list) {
                (Ok(location), Ok(list)) => {
                    lookup.queried.push(location.clone());
                    flats.extend(list.iter().map(|flat| (location, flat)));
                }
                (_, Err(failure)) | (Err(failure), _) => {
                    self.record_failure(failure.clone(), lookup)?
                }
            }
        }
        // Of equally good files that no HTML page lists, pip takes the one whose URL sorts first.
        flats.sort_by_key(|(location, flat)| {
            (!flat.is_plain_files, flat.is_plain_files.then(|| Reverse(location.link())))
        });
        Ok(flats
            .into_iter()
            .filter_map(|(location, flat)| Some((location.clone(), flat.page(name)?)))
            .collect())
    }

    /// Returns the project page of each of `indexes`, in order, or `None` for a 404. Under
    /// `--index-strategy first`, it stops at the first result that is not a 404.
    async fn query_indexes(
        &self,
        indexes: &[ConfiguredLocation],
        name: &PackageName,
        scope: LookupScope,
        connectivity: Connectivity,
    ) -> Vec<Result<Option<ProjectPage>, LocationError>> {
        let queries: Vec<_> = indexes
            .iter()
            .map(|configured| self.read_page(configured, name, connectivity))
            .collect();
        let not_found_as_none = |result: Result<ProjectPage, LocationError>| match result {
            Err(failure) if failure.is_not_found() => Ok(None),
            result => result.map(Some),
        };
        if scope != LookupScope::FirstIndex {
            return join_all(queries).await.into_iter().map(not_found_as_none).collect();
        }
        // Query one index at a time, so that a private name is never sent to a later index.
        let mut results = Vec::new();
        for query in queries {
            results.push(not_found_as_none(query.await));
            if !matches!(results.last(), Some(Ok(None))) {
                break;
            }
        }
        results
    }

    async fn read_page(
        &self,
        configured: &ConfiguredLocation,
        name: &PackageName,
        connectivity: Connectivity,
    ) -> Result<ProjectPage, LocationError> {
        let location = configured.as_ref().map_err(Clone::clone)?;
        let link = location.page(name);
        let page = self.load_page(&link, name, connectivity).await?;
        page.counted().map_err(|limit| LocationError::OverBudget { link, limit })
    }

    async fn load_page(
        &self,
        link: &Link,
        name: &PackageName,
        connectivity: Connectivity,
    ) -> Result<ProjectPage, LocationError> {
        if let Some(path) = link.to_path() {
            return LinkList::read(link, &path, |link_list| ProjectPage::build(name, link_list));
        }
        self.check_remote(link)?;
        let freshness = freshness(self.settings.refresh.contains(name));
        if connectivity == Connectivity::Offline {
            return Ok(self.cached_or_pending(link, freshness).await);
        }
        let (name, requested) = (name.clone(), link.clone());
        let derive = move |response| {
            LinkList::parse(&response, &requested, |list| ProjectPage::build(&name, list))
        };
        self.client.get_cached(link, freshness, derive).await
    }

    async fn read_links(
        &self,
        configured: &ConfiguredLocation,
        connectivity: Connectivity,
    ) -> FlatIndexes {
        let link = configured.as_ref().map_err(Clone::clone)?.link();
        let flats = self.load_links(link, connectivity).await?.into_iter().map(FlatIndex::counted);
        let over_budget = |limit| LocationError::OverBudget { link: link.clone(), limit };
        flats.collect::<Result<_, _>>().map_err(over_budget)
    }

    async fn load_links(&self, link: &Link, connectivity: Connectivity) -> FlatIndexes {
        if let Some(flats) = FlatIndex::without_network(link) {
            return flats;
        }
        self.check_remote(link)?;
        // The page is read once for all projects, so `--refresh-package` for any project
        // revalidates it.
        let freshness = freshness(!self.settings.refresh.is_empty());
        Ok(vec![match connectivity {
            Connectivity::Offline => self.cached_or_pending(link, freshness).await,
            Connectivity::Online => FlatIndex::fetch(&self.client, link, freshness).await?,
        }])
    }

    async fn cached_or_pending<T: Cacheable>(&self, link: &Link, freshness: Freshness) -> T {
        match (freshness == Freshness::Standard).then(|| self.client.cached(link)).flatten() {
            Some(value) => value,
            None => pending().await,
        }
    }

    fn check_remote(&self, link: &Link) -> Result<(), LocationError> {
        if let Some(vcs) = link.vcs() {
            return Err(LocationError::Repository { vcs: vcs.name(), link: link.clone() });
        }
        if self.client.is_secure(link) {
            return Ok(());
        }
        let host = link.to_url().ok().and_then(|url| url.host_str().map(String::from));
        Err(host.filter(|_| !link.has_unencoded_password()).map_or_else(
            || LocationError::NoSuchLocation(link.to_string()),
            |host| LocationError::Insecure { host },
        ))
    }

    /// Records a location's error for the final message, and warns where pip does. The only fatal
    /// errors are an exceeded limit on the run and, as in pip, a setting that no request could work
    /// with.
    fn record_failure(&self, failure: LocationError, lookup: &mut LookupLog) -> Result<(), Error> {
        if matches!(&failure, LocationError::Http(it) if matches!(it.kind(), ErrorKind::InvalidSetting(_)))
            || matches!(failure, LocationError::OverBudget { .. })
        {
            return Err(failure.into());
        }
        lookup.failures.push(failure.clone());
        let (failures, events) = (self.failures.clone(), self.events.clone());
        TaskPriority::when_required(move || {
            if lock(&failures).insert(failure.to_string(), failure.clone()).is_none() {
                report(&failure, &events);
            }
        });
        Ok(())
    }
}

fn report(failure: &LocationError, events: &Events) {
    let error = match failure {
        LocationError::Http(error) => error,
        LocationError::Unlisted(link) => {
            let why = format!("{} answered 403 Forbidden", link.host());
            return events.detail(format!("Could not fetch URL {link}: {why} - skipping"));
        }
        _ => return events.warn(failure.to_string()),
    };
    let skipping = |why| format!("Could not fetch URL {}: {why} - skipping", error.link());
    match error.kind() {
        kind @ (ErrorKind::Certificate { .. } | ErrorKind::Handshake { .. }) => {
            let why = format!("There was a problem confirming the ssl certificate: {kind}");
            events.notice(skipping(why));
        }
        kind => events.detail(skipping(kind.to_string())),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn freshness(is_refreshed: bool) -> Freshness {
    if is_refreshed { Freshness::Revalidate } else { Freshness::Standard }
}

fn distinct(texts: &[String]) -> impl Iterator<Item = &String> {
    let mut seen = HashSet::new();
    texts.iter().filter(move |text| seen.insert(text.trim_end_matches('/')))
}
