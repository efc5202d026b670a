//! Keeps connections for reuse, within the limit on open files.
//!
//! A request that finds no free connection starts a new one, but takes whichever is ready first. So
//! it does not depend on the server's accepting another.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::{Arc, LazyLock, Mutex},
    time::{Duration, Instant},
};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use crate::{
    Error, RequestClass, connect::Connector, http1::Reader, http2, mutex::lock, route::Route,
    stream::Protocol,
};

/// Routers forget an idle connection without telling either end, so an older one is not reused.
const MAX_IDLE_TIME: Duration = Duration::from_secs(90);
/// How long a server must be silent before its idle connections are suspected to block new ones.
const SILENCE: Duration = Duration::from_millis(500);
/// The same, once the suspicion has been confirmed.
const CONFIRMED_SILENCE: Duration = Duration::from_millis(5);
/// A response this soon after idle connections were closed confirms that they blocked it.
const CONFIRMATION_TIME: Duration = Duration::from_millis(150);
/// How many handshakes start before one has shown whether the server needs a connection for each
/// request.
const MAX_FIRST_HANDSHAKES: usize = 8;

/// How many sockets may be open at once: half of the descriptors that the process can spare.
pub fn max_sockets() -> usize {
    const RESERVED: usize = 32;
    static MAX_SOCKETS: LazyLock<usize> = LazyLock::new(|| {
        let limit = pipjet_platform::system::open_file_limit();
        (limit.saturating_sub(RESERVED) / 2).clamp(2, 1024)
    });
    *MAX_SOCKETS
}

pub(crate) struct Pool {
    pub(crate) connector: Connector,
    connect_timeout: Duration,
    sockets: Arc<Semaphore>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    routes: HashMap<Route, RouteState>,
    /// How many new connections wait for another's socket to be closed.
    awaiting_socket: usize,
}

#[derive(Default)]
struct RouteState {
    /// The next one to use is at the back.
    idle: VecDeque<(Http1Connection, Instant)>,
    /// Each class has its own, because an index page on a download's connection would queue behind
    /// the megabytes already in flight.
    http2: HashMap<RequestClass, http2::Connection>,
    /// For the next class, so that the first download does not wait for a handshake.
    spare_http2: Option<(http2::Connection, Instant)>,
    /// The protocol of the latest connection.
    protocol: Option<Protocol>,
    waiting: VecDeque<Waiter>,
    connecting: usize,
    /// When idle connections were last closed to make the server accept a new one.
    closed_idle_at: Option<Instant>,
    is_blocked_by_idle: bool,
}

struct Waiter {
    class: RequestClass,
    reuse: Reuse,
    sender: oneshot::Sender<Result<Connection, Error>>,
}

/// Whether a request may be sent on an HTTP/1 connection that is not new.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reuse {
    Allowed,
    Forbidden,
}

pub(crate) enum Connection {
    Http1(Http1Connection),
    Http2(http2::Connection),
}

pub(crate) struct Http1Connection {
    reader: Reader,
    pub(crate) has_responded: bool,
    /// Whether it has been in the pool, where the server may have closed it.
    pub(crate) is_reused: bool,
    _socket: OwnedSemaphorePermit,
}

/// An HTTP/1 connection in use. Unless it is released, dropping it closes the connection.
pub(crate) struct Lease {
    pool: Arc<Pool>,
    route: Route,
    connection: Http1Connection,
}

impl Pool {
    pub(crate) fn new(connector: Connector, connect_timeout: Duration) -> Arc<Self> {
        let sockets = Arc::new(Semaphore::new(max_sockets()));
        Arc::new(Self { connector, connect_timeout, sockets, state: Mutex::default() })
    }

    /// Waits for a connection along `route`.
    pub(crate) async fn get(
        self: &Arc<Self>,
        route: &Route,
        class: RequestClass,
        reuse: Reuse,
    ) -> Result<Connection, Error> {
        let (sender, receiver) = oneshot::channel();
        {
            let mut all = lock(&self.state);
            let state = all.routes.entry(route.clone()).or_default();
            if let Some(connection) = state.take_free(class, reuse) {
                return Ok(connection);
            }
            state.waiting.push_back(Waiter { class, reuse, sender });
            self.connect_for_waiters(route, state);
            all.make_room();
        }
        receiver.await.unwrap_or(Err(Error::Timeout))
    }

    pub(crate) fn lease(self: &Arc<Self>, route: &Route, connection: Http1Connection) -> Lease {
        Lease { pool: self.clone(), route: route.clone(), connection }
    }

    /// Call this while a request waits for the first response on a connection.
    ///
    /// A server with a fixed number of threads gives each to one connection until that is closed,
    /// and leaves further connections unread. It cannot be told from a slow server, so the request
    /// is not sent again. The idle connections are closed instead, which costs a slow one little.
    pub(crate) fn close_idle_if_silent(&self, route: &Route) {
        let silence = self.allowed_silence(route);
        self.with_route(route, |state| {
            let latest = state.idle.iter().map(|(_, since)| *since).max();
            if latest.is_some_and(|since| since.elapsed() >= silence) {
                state.idle.clear();
                state.closed_idle_at = Some(Instant::now());
            }
        });
    }

    /// How long every free connection must have been idle before they are closed.
    pub(crate) fn allowed_silence(&self, route: &Route) -> Duration {
        match self.with_route(route, |state| state.is_blocked_by_idle) {
            true => CONFIRMED_SILENCE,
            false => SILENCE.min(self.connect_timeout / 4),
        }
    }

    /// Records the first response on a connection.
    pub(crate) fn record_first_response(&self, route: &Route) {
        self.with_route(route, |state| {
            if let Some(closed_at) = state.closed_idle_at.take() {
                state.is_blocked_by_idle = closed_at.elapsed() < CONFIRMATION_TIME;
            }
        });
    }

    fn with_route<T>(&self, route: &Route, action: impl FnOnce(&mut RouteState) -> T) -> T {
        action(lock(&self.state).routes.entry(route.clone()).or_default())
    }

    fn connect_for_waiters(self: &Arc<Self>, route: &Route, state: &mut RouteState) {
        state.waiting.retain(|waiter| !waiter.sender.is_closed());
        let wanted = match state.protocol {
            None if route.negotiates_protocol() => state.waiting.len().min(MAX_FIRST_HANDSHAKES),
            Some(Protocol::Http2) => {
                state.waiting.iter().map(|waiter| waiter.class).collect::<HashSet<_>>().len()
            }
            None | Some(Protocol::Http1) => state.waiting.len(),
        };
        while state.connecting < wanted {
            self.start_connecting(route, state);
        }
    }

    fn start_connecting(self: &Arc<Self>, route: &Route, state: &mut RouteState) {
        state.connecting += 1;
        let (pool, route) = (self.clone(), route.clone());
        tokio::spawn(async move {
            let result = tokio::time::timeout(pool.connect_timeout, pool.connect(&route)).await;
            pool.finish_connecting(&route, result.ok());
        });
    }

    async fn connect(&self, route: &Route) -> Result<Connection, Error> {
        let socket = self.reserve_socket().await?;
        Ok(match self.connector.connect(route).await? {
            (stream, Protocol::Http2) => {
                Connection::Http2(http2::Connection::start(stream, socket).await?)
            }
            (stream, Protocol::Http1) => Connection::Http1(Http1Connection {
                reader: Reader::new(stream),
                has_responded: false,
                is_reused: false,
                _socket: socket,
            }),
        })
    }

    /// If every socket is taken, closes a connection that is not in use, or waits for one.
    async fn reserve_socket(&self) -> Result<OwnedSemaphorePermit, Error> {
        struct Awaiting<'a>(&'a Pool);
        impl Drop for Awaiting<'_> {
            fn drop(&mut self) {
                lock(&self.0.state).awaiting_socket -= 1;
            }
        }
        if let Ok(socket) = self.sockets.clone().try_acquire_owned() {
            return Ok(socket);
        }
        lock(&self.state).awaiting_socket += 1;
        let _awaiting = Awaiting(self);
        lock(&self.state).make_room();
        self.sockets.clone().acquire_owned().await.map_err(|_closed| Error::Timeout)
    }

    /// `result` is `None` after a timeout, which no waiter is told of since each has its own.
    fn finish_connecting(
        self: &Arc<Self>,
        route: &Route,
        result: Option<Result<Connection, Error>>,
    ) {
        let mut all = lock(&self.state);
        let state = all.routes.entry(route.clone()).or_default();
        state.connecting -= 1;
        state.waiting.retain(|waiter| !waiter.sender.is_closed());
        match result {
            Some(Ok(Connection::Http1(connection))) => {
                state.protocol = Some(Protocol::Http1);
                state.offer(connection);
            }
            Some(Ok(Connection::Http2(_))) if !self.connector.allows_http2(route) => {}
            Some(Ok(Connection::Http2(connection))) => {
                state.share(connection);
                if state.protocol.replace(Protocol::Http2).is_none() && state.connecting == 0 {
                    self.start_connecting(route, state);
                }
            }
            Some(Err(error)) if state.waiting.len() > state.connecting => {
                _ = state.waiting.pop_front().map(|waiter| waiter.sender.send(Err(error)));
            }
            Some(Err(_)) | None => {}
        }
        self.connect_for_waiters(route, state);
        all.make_room();
    }
}

impl State {
    /// Closes a free connection if a request lacks a socket for its own.
    fn make_room(&mut self) {
        let Self { routes, awaiting_socket } = self;
        if *awaiting_socket == 0 || routes.values().all(|state| state.waiting.is_empty()) {
            return;
        }
        if routes.values_mut().all(|state| state.idle.pop_front().is_none()) {
            routes
                .values_mut()
                .for_each(|state| (state.http2, state.spare_http2) = Default::default());
        }
    }
}

impl RouteState {
    fn take_free(&mut self, class: RequestClass, reuse: Reuse) -> Option<Connection> {
        self.http2.retain(|_, connection| !connection.is_retired());
        // Whatever made the last connection fail may apply to the spare too.
        self.spare_http2.take_if(|_| reuse == Reuse::Forbidden);
        if !self.http2.contains_key(&class) {
            let spare = self
                .spare_http2
                .take()
                .filter(|(spare, since)| !spare.is_retired() && since.elapsed() < MAX_IDLE_TIME);
            self.http2.extend(spare.map(|(spare, _)| (class, spare)));
        }
        if let Some(connection) = self.http2.get(&class) {
            return Some(Connection::Http2(connection.clone()));
        }
        if reuse == Reuse::Forbidden {
            // The server has closed one of them, and so probably the others.
            self.idle.clear();
        }
        while let Some((mut connection, since)) = self.idle.pop_back() {
            if since.elapsed() < MAX_IDLE_TIME && connection.reader.is_idle() {
                return Some(Connection::Http1(connection));
            }
        }
        None
    }

    /// Gives `connection` to the first request that can use it, or else keeps it.
    fn offer(&mut self, mut connection: Http1Connection) {
        let is_new = !connection.is_reused;
        let can_use = |waiter: &Waiter| is_new || waiter.reuse == Reuse::Allowed;
        while let Some(waiter) =
            self.waiting.iter().position(can_use).and_then(|at| self.waiting.remove(at))
        {
            match waiter.sender.send(Ok(Connection::Http1(connection))) {
                Err(Ok(Connection::Http1(unwanted))) => connection = unwanted,
                _ => return,
            }
        }
        connection.is_reused = true;
        // The server may not even have accepted a connection on which it has not yet responded.
        match connection.has_responded {
            true => self.idle.push_back((connection, Instant::now())),
            false => self.idle.push_front((connection, Instant::now())),
        }
    }

    /// Gives `connection` to all waiting requests of one class. If none waits, it is the spare.
    fn share(&mut self, connection: http2::Connection) {
        let Some(class) = self.waiting.iter().map(|waiter| waiter.class).min() else {
            connection.mark_reused();
            self.spare_http2 = Some((connection, Instant::now()));
            return;
        };
        self.http2.insert(class, connection.clone());
        for waiter in std::mem::take(&mut self.waiting) {
            match waiter.class == class {
                true => _ = waiter.sender.send(Ok(Connection::Http2(connection.clone()))),
                false => self.waiting.push_back(waiter),
            }
        }
    }
}

impl Lease {
    pub(crate) fn reader(&mut self) -> &mut Reader {
        &mut self.connection.reader
    }

    /// Returns the connection to the pool, after a whole response.
    pub(crate) fn release(self) {
        let Self { pool, route, mut connection } = self;
        if connection.reader.is_idle() {
            (connection.has_responded, connection.is_reused) = (true, true);
            let mut state = lock(&pool.state);
            state.routes.entry(route).or_default().offer(connection);
            state.make_room();
        }
    }
}
