//! A loopback HTTP server whose responses, including malformed ones, are scripted by each test.
#![allow(dead_code, reason = "three crates share it, and each uses a part")]

use std::{
    collections::HashMap,
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use pipjet_metadata::Link;

pub(crate) struct Server {
    pub(crate) port: u16,
    log: Arc<ServerLog>,
}

#[derive(Default)]
struct ServerLog {
    requests: Mutex<Vec<Request>>,
    body_bytes: AtomicUsize,
    lost_requests: AtomicUsize,
}

#[derive(Clone, Debug)]
pub(crate) struct Request {
    /// How many requests came before it.
    pub(crate) number: usize,
    pub(crate) method: String,
    pub(crate) path: String,
    pub(crate) body: Vec<u8>,
    headers: HashMap<String, String>,
}

pub(crate) struct Response {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
    connection_end: ConnectionEnd,
    is_keep_alive: bool,
}

/// What the server does with the connection after writing the body.
#[derive(Clone, Copy)]
pub(crate) enum ConnectionEnd {
    Close,
    /// Sends nothing more, until the client closes the connection.
    Stall,
    Reset,
}

pub(crate) trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

impl Server {
    pub(crate) fn start(handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        Self::with_layer(|socket| Some(Box::new(socket)), handler)
    }

    /// A server that first passes each connection through `layer`, such as TLS.
    pub(crate) fn with_layer(
        layer: impl Fn(TcpStream) -> Option<Box<dyn Stream>> + Send + Sync + 'static,
        handler: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), log: Arc::default() };
        let shared = Arc::new((layer, handler, server.log.clone()));
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let shared = shared.clone();
                thread::spawn(move || {
                    let (layer, handler, log) = &*shared;
                    let raw = socket.try_clone().ok()?;
                    serve(layer(socket)?, raw, handler, log).ok()
                });
            }
        });
        server
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    pub(crate) fn link(&self, path: &str) -> Link {
        self.url(path).parse().unwrap()
    }

    pub(crate) fn link_as(&self, userinfo: &str, path: &str) -> Link {
        self.url(path).replacen("//", &format!("//{userinfo}@"), 1).parse().unwrap()
    }

    pub(crate) fn requests(&self) -> Vec<Request> {
        self.log.requests.lock().unwrap().clone()
    }

    /// The value of one header in each request so far, or `-` if it was not sent.
    pub(crate) fn seen(&self, header: &str) -> Vec<String> {
        self.requests().iter().map(|request| request.header(header).unwrap_or("-").into()).collect()
    }

    pub(crate) fn body_bytes(&self) -> usize {
        self.log.body_bytes.load(Ordering::SeqCst)
    }

    /// How many requests were lost to [`Response::end_after_next_request`].
    pub(crate) fn lost_requests(&self) -> usize {
        self.log.lost_requests.load(Ordering::SeqCst)
    }
}

fn serve(
    stream: Box<dyn Stream>,
    raw: TcpStream,
    handler: impl Fn(&Request) -> Response,
    log: &ServerLog,
) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let mut request = Request::read(&mut reader)?;
    let mut requests = log.requests.lock().unwrap();
    request.number = requests.len();
    requests.push(request.clone());
    drop(requests);

    let response = handler(&request);
    log.body_bytes.fetch_add(response.body.len(), Ordering::SeqCst);
    let headers: String =
        response.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let connection = if response.is_keep_alive { "" } else { "Connection: close\r\n" };
    let head = format!("HTTP/1.1 {} -\r\n{connection}{headers}\r\n", response.status);
    reader.get_mut().write_all(&[head.as_bytes(), &response.body].concat())?;
    reader.get_mut().flush()?;
    if response.is_keep_alive {
        Request::read(&mut reader)?;
        log.lost_requests.fetch_add(1, Ordering::SeqCst);
    }
    match response.connection_end {
        ConnectionEnd::Close => Ok(()),
        ConnectionEnd::Stall => reader.read_to_end(&mut Vec::new()).map(drop),
        ConnectionEnd::Reset => tokio::net::TcpSocket::from_std_stream(raw).set_zero_linger(),
    }
}

impl Request {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    pub(crate) fn read(reader: &mut impl BufRead) -> io::Result<Self> {
        let mut lines = reader.by_ref().lines();
        let first = lines.next().ok_or(io::ErrorKind::UnexpectedEof)??;
        let headers: HashMap<_, _> = lines
            .map_while(|line| {
                let line = line.ok()?;
                line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
            })
            .collect();
        let mut body = vec![0; headers.get("content-length").map_or(0, |n| n.parse().unwrap())];
        reader.read_exact(&mut body)?;
        let mut words = first.split(' ').map(String::from);
        let (method, path) = words.next().zip(words.next()).ok_or(io::ErrorKind::InvalidData)?;
        Ok(Self { number: 0, method, path, body, headers })
    }
}

impl Response {
    pub(crate) fn ok(body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        let headers = vec![("Content-Length", body.len().to_string())];
        Self {
            status: 200,
            headers,
            body,
            connection_end: ConnectionEnd::Close,
            is_keep_alive: false,
        }
    }

    pub(crate) fn status(status: u16) -> Self {
        Self { status, ..Self::ok("") }
    }

    pub(crate) fn redirect(location: impl ToString) -> Self {
        Self::status(302).with("Location", location)
    }

    /// The response of a conforming file server, which honours `Range`, `If-Range` and
    /// `If-None-Match`.
    pub(crate) fn file(request: &Request, bytes: &[u8], etag: &str) -> Self {
        let is_current = request.header("if-range").is_none_or(|tag| tag == etag);
        let range = request.header("range").filter(|_| is_current);
        let range = range.and_then(|range| range.strip_prefix("bytes=")?.split_once('-'));
        match range.map(|(start, last)| (start.parse::<usize>().ok(), last.parse::<usize>().ok())) {
            _ if request.header("if-none-match") == Some(etag) => Self::status(304),
            None | Some((None, None)) => Self::ok(bytes),
            Some((Some(start), _)) if start >= bytes.len() => Self::status(416),
            Some((Some(start), last)) => {
                Self::part(bytes, start..last.map_or(bytes.len(), |last| bytes.len().min(last + 1)))
            }
            Some((None, Some(length))) => {
                Self::part(bytes, bytes.len().saturating_sub(length)..bytes.len())
            }
        }
        .with("ETag", etag)
    }

    pub(crate) fn part(bytes: &[u8], range: std::ops::Range<usize>) -> Self {
        let value = format!("bytes {}-{}/{}", range.start, range.end - 1, bytes.len());
        Self { status: 206, ..Self::ok(&bytes[range]) }.with("Content-Range", value)
    }

    pub(crate) fn with(self, name: &'static str, value: impl ToString) -> Self {
        let mut response = self.without(name);
        response.headers.push((name, value.to_string()));
        response
    }

    pub(crate) fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(each, _)| *each != name);
        self
    }

    /// Omits `Connection: close`, and ends the connection only after the next request has arrived
    /// on it.
    pub(crate) fn end_after_next_request(self, connection_end: ConnectionEnd) -> Self {
        Self { connection_end, is_keep_alive: true, ..self }
    }

    /// Sends no more than `length` bytes of the body.
    pub(crate) fn truncated(mut self, length: usize, connection_end: ConnectionEnd) -> Self {
        if length < self.body.len() {
            self.body.truncate(length);
            self.connection_end = connection_end;
        }
        self
    }
}

/// Bytes that do not compress and do not repeat.
pub(crate) fn noise(length: usize, seed: u64) -> Vec<u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    let words = std::iter::successors(Some(seed), next).skip(1).take(length.div_ceil(4));
    let mut bytes = words
        .map(|state| ((state >> 32) as u32).to_le_bytes())
        .collect::<Vec<_>>()
        .into_flattened();
    bytes.truncate(length);
    bytes
}
