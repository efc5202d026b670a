//! Asks the right sources about a name.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashSet},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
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
    flat::Flat,
    location,
    page::{Listing, Page},
    project::{Scope, Search},
    tie,
};

/// Finds projects. It keeps `--find-links` for the run, but no [`Project`]: keep those yourself.
pub struct IndexClient {
    settings: IndexSettings,
    selection: Arc<LinkEvaluator>,
    client: Client,
    events: Events,
    indexes: Vec<Place>,
    /// The index of each of `settings.ties`.
    tied: Vec<Place>,
    find_links: Vec<(Place, OnceCell<Lists>)>,
    links_priority: TaskPriority,
    /// The failures of the searches that were needed, by what they say.
    failures: Arc<Mutex<BTreeMap<String, LocationError>>>,
}

/// A configured location, or why it is none. That is told only once it is needed.
type Place = Result<IndexLocation, LocationError>;
/// What one `--find-links` entry holds. A directory may hold pages beside its files.
type Lists = Result<Vec<Flat>, LocationError>;

/// How far a search may go.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// It never finishes if it needs the network.
    Disk,
    Network,
}

impl IndexClient {
    /// A finder that has read nothing yet. It tells `client` about the credentials in its URLs.
    pub fn new(
        settings: IndexSettings,
        selection: LinkEvaluator,
        client: Client,
        events: Events,
    ) -> Self {
        let index = |text: &String| IndexLocation::index(text, settings.public_index.as_deref());
        let mut indexes: Vec<_> = distinct(&settings.indexes).map(index).collect();
        if settings.strategy == IndexStrategy::First {
            indexes.sort_by_key(|place| place.as_ref().is_ok_and(IndexLocation::is_public));
        }
        let tied: Vec<_> = settings.pins.iter().map(|tie| index(&tie.index)).collect();
        let find_links: Vec<_> = distinct(&settings.find_links)
            .map(|text| (location::resolve(text).map(IndexLocation::FindLinks), OnceCell::new()))
            .collect();
        let places = indexes.iter().chain(&tied).chain(find_links.iter().map(|(place, _)| place));
        places.flatten().for_each(|location| client.add_index(location.link()));
        Self {
            settings,
            selection: selection.into(),
            client,
            events,
            indexes,
            tied,
            find_links,
            links_priority: TaskPriority::default(),
            failures: Arc::default(),
        }
    }

    /// Emits pip's `Looking in` lines, where pip has any.
    pub fn report_locations(&self) {
        let shown = |texts: &[String]| texts.iter().map(|text| redact(text).into()).collect();
        let IndexSettings { indexes, find_links, no_index, public_index, .. } = &self.settings;
        if !no_index && !indexes.is_empty() && indexes != public_index.as_slice() {
            self.events.emit(Event::LookingInIndexes(shown(indexes)));
        }
        if !find_links.is_empty() {
            self.events.emit(Event::LookingInLinks(shown(find_links)));
        }
    }

    /// What the sources have of `name`. An unknown name is a project without releases.
    pub async fn project(&self, name: &PackageName) -> Result<IndexProject, Error> {
        self.search(name, Reach::Network).await
    }

    /// The same, if local files and fresh cache entries are enough. It needs no runtime.
    pub fn cached_project(&self, name: &PackageName) -> Option<Result<IndexProject, Error>> {
        self.search(name, Reach::Disk).now_or_never()
    }

    /// Adds the sources that could not be read to a failure that their files might have averted.
    pub fn add_failure_causes(&self, diagnostic: Diagnostic) -> Diagnostic {
        let mut causes = HashSet::new();
        let failures = lock(&self.failures);
        let distinct = failures.values().filter(|failure| causes.insert(failure.reason()));
        distinct.fold(diagnostic, |all, failure| append(all, &failure.clone().into()))
    }

    async fn search(&self, name: &PackageName, reach: Reach) -> Result<IndexProject, Error> {
        let (scope, indexes) = match tie::position(&self.settings.pins, name) {
            _ if self.settings.no_index => (Scope::NoIndex, [].as_slice()),
            Some(tie) => (Scope::Tied, &self.tied[tie..=tie]),
            None if self.settings.strategy == IndexStrategy::First => {
                (Scope::FirstIndex, &*self.indexes)
            }
            None => (Scope::Everywhere, &*self.indexes),
        };
        let mut search = Search { scope, ..Search::default() };
        let linked = self.search_links(name, reach, &mut search);
        let (pages, answers) = join(linked, self.ask(indexes, name, scope, reach)).await;
        let mut pages = pages?;
        for (place, answer) in indexes.iter().zip(answers) {
            match (place.clone(), answer) {
                (Ok(location), Ok(page)) => {
                    search.consulted.push(location.clone());
                    pages.extend(page.map(|page| (location, page)));
                }
                (Ok(index), Err(source)) if scope == Scope::FirstIndex => {
                    let (project, index) = (name.clone(), index.link().clone());
                    return Err(Error::FirstIndexFailed { project, index, source });
                }
                (Ok(index), Err(source)) if scope == Scope::Tied => {
                    let (project, index) = (name.clone(), index.link().clone());
                    return Err(Error::PinnedIndexFailed { project, index, source });
                }
                (Err(failure), _) if scope != Scope::Everywhere => return Err(failure.into()),
                (_, Err(failure)) | (Err(failure), _) => self.note(failure, &mut search)?,
            }
        }
        IndexProject::new(name, &self.selection, pages, search)
    }

    /// What `--find-links` has of `name`, with the winner of a tie last.
    async fn search_links(
        &self,
        name: &PackageName,
        reach: Reach,
        search: &mut Search,
    ) -> Result<Vec<(IndexLocation, Page)>, Error> {
        if search.scope == Scope::Tied {
            return Ok(Vec::new());
        }
        let mut reads = Vec::new();
        for (place, cell) in &self.find_links {
            reads.push(cell.get_or_init(|| self.read_links(place, reach)));
        }
        let (mut flats, lists) =
            (Vec::new(), self.links_priority.run_shared(join_all(reads)).await);
        for ((place, _), list) in self.find_links.iter().zip(lists) {
            match (place, list) {
                (Ok(location), Ok(list)) => {
                    search.consulted.push(location.clone());
                    flats.extend(list.iter().map(|flat| (location, flat)));
                }
                (_, Err(failure)) | (Err(failure), _) => self.note(failure.clone(), search)?,
            }
        }
        // Of bare files that tie, pip takes the one whose URL sorts first.
        flats.sort_by_key(|(at, flat)| (!flat.is_loose, flat.is_loose.then(|| Reverse(at.link()))));
        Ok(flats
            .into_iter()
            .filter_map(|(at, flat)| Some((at.clone(), flat.page(name)?)))
            .collect())
    }

    /// The answers of `indexes`, in order, as far as they had to be asked.
    async fn ask(
        &self,
        indexes: &[Place],
        name: &PackageName,
        scope: Scope,
        reach: Reach,
    ) -> Vec<Result<Option<Page>, LocationError>> {
        let asks: Vec<_> = indexes.iter().map(|place| self.read_page(place, name, reach)).collect();
        let settle = |answer: Result<Page, LocationError>| match answer {
            Err(failure) if failure.is_not_found() => Ok(None),
            answer => answer.map(Some),
        };
        if scope != Scope::FirstIndex {
            return join_all(asks).await.into_iter().map(settle).collect();
        }
        // One at a time, so that a private name is not even mentioned to a later index.
        let mut answers = Vec::new();
        for ask in asks {
            answers.push(settle(ask.await));
            if !matches!(answers.last(), Some(Ok(None))) {
                break;
            }
        }
        answers
    }

    async fn read_page(
        &self,
        place: &Place,
        name: &PackageName,
        reach: Reach,
    ) -> Result<Page, LocationError> {
        let location = place.as_ref().map_err(Clone::clone)?;
        let link = location.page(name);
        if let Some(path) = link.to_path() {
            return Listing::read(&link, &path, |listing| Page::build(name, listing));
        }
        self.check_remote(&link)?;
        let freshness = freshness(self.settings.refresh.contains(name));
        if reach == Reach::Disk {
            return Ok(self.cached_or_stall(&link, freshness).await);
        }
        let (name, asked) = (name.clone(), link.clone());
        let derive = move |reply| Listing::parse(&reply, &asked, |list| Page::build(&name, list));
        self.client.get_cached(&link, freshness, derive).await
    }

    async fn read_links(&self, place: &Place, reach: Reach) -> Lists {
        let link = place.as_ref().map_err(Clone::clone)?.link();
        if let Some(flats) = Flat::at_hand(link) {
            return flats;
        }
        self.check_remote(link)?;
        // The page is read once for all projects, so any of them may need it fresh.
        let freshness = freshness(!self.settings.refresh.is_empty());
        Ok(vec![match reach {
            Reach::Disk => self.cached_or_stall(link, freshness).await,
            Reach::Network => Flat::fetch(&self.client, link, freshness).await?,
        }])
    }

    async fn cached_or_stall<T: Cacheable>(&self, link: &Link, freshness: Freshness) -> T {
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
        Err(host.map_or_else(
            || LocationError::NoSuchLocation(link.to_string()),
            |host| LocationError::Insecure { host },
        ))
    }

    /// Keeps a failure for the final message, and warns where pip does. Like pip, it stops only
    /// for a setting that no request could work with.
    fn note(&self, failure: LocationError, search: &mut Search) -> Result<(), Error> {
        if matches!(&failure, LocationError::Http(it) if matches!(it.kind(), ErrorKind::InvalidSetting(_)))
        {
            return Err(failure.into());
        }
        search.failures.push(failure.clone());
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
    let LocationError::Http(error) = failure else { return events.warn(failure.to_string()) };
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
