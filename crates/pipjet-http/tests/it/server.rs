//! A loopback server that answers as a test tells it to, however badly.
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
    log: Arc<Log>,
}

#[derive(Default)]
struct Log {
    requests: Mutex<Vec<Request>>,
    body_bytes: AtomicUsize,
    unanswered: AtomicUsize,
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
    ending: Ending,
    seems_reusable: bool,
}

/// What happens once the body has been written.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Close,
    /// Silence, until the client hangs up.
    Stall,
    Reset,
}

pub(crate) trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

impl Server {
    pub(crate) fn start(answer: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        Self::layered(|socket| Some(Box::new(socket)), answer)
    }

    /// A server that first passes each connection through `layer`, such as TLS.
    pub(crate) fn layered(
        layer: impl Fn(TcpStream) -> Option<Box<dyn Stream>> + Send + Sync + 'static,
        answer: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), log: Arc::default() };
        let shared = Arc::new((layer, answer, server.log.clone()));
        thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let shared = shared.clone();
                thread::spawn(move || {
                    let (layer, answer, log) = &*shared;
                    let raw = socket.try_clone().ok()?;
                    serve(layer(socket)?, raw, answer, log).ok()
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

    /// One header of each request so far, or `-` where it was not sent.
    pub(crate) fn seen(&self, header: &str) -> Vec<String> {
        self.requests().iter().map(|request| request.header(header).unwrap_or("-").into()).collect()
    }

    pub(crate) fn body_bytes(&self) -> usize {
        self.log.body_bytes.load(Ordering::SeqCst)
    }

    /// How many requests came on a connection that had [already ended](Response::ending_late).
    pub(crate) fn unanswered(&self) -> usize {
        self.log.unanswered.load(Ordering::SeqCst)
    }
}

fn serve(
    stream: Box<dyn Stream>,
    raw: TcpStream,
    answer: impl Fn(&Request) -> Response,
    log: &Log,
) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let mut request = Request::read(&mut reader)?;
    let mut requests = log.requests.lock().unwrap();
    request.number = requests.len();
    requests.push(request.clone());
    drop(requests);

    let reply = answer(&request);
    log.body_bytes.fetch_add(reply.body.len(), Ordering::SeqCst);
    let headers: String =
        reply.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let connection = if reply.seems_reusable { "" } else { "Connection: close\r\n" };
    let head = format!("HTTP/1.1 {} -\r\n{connection}{headers}\r\n", reply.status);
    reader.get_mut().write_all(&[head.as_bytes(), &reply.body].concat())?;
    reader.get_mut().flush()?;
    if reply.seems_reusable {
        Request::read(&mut reader)?;
        log.unanswered.fetch_add(1, Ordering::SeqCst);
    }
    match reply.ending {
        Ending::Close => Ok(()),
        Ending::Stall => reader.read_to_end(&mut Vec::new()).map(drop),
        Ending::Reset => tokio::net::TcpSocket::from_std_stream(raw).set_zero_linger(),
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
        Self { status: 200, headers, body, ending: Ending::Close, seems_reusable: false }
    }

    pub(crate) fn status(status: u16) -> Self {
        Self { status, ..Self::ok("") }
    }

    pub(crate) fn redirect(location: impl ToString) -> Self {
        Self::status(302).with("Location", location)
    }

    /// What a good file server answers: it honours `Range`, `If-Range` and `If-None-Match`.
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
        let mut reply = self.without(name);
        reply.headers.push((name, value.to_string()));
        reply
    }

    pub(crate) fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(each, _)| *each != name);
        self
    }

    /// Gives no notice of `ending`, and holds it back until the next request has been sent.
    pub(crate) fn ending_late(self, ending: Ending) -> Self {
        Self { ending, seems_reusable: true, ..self }
    }

    /// Sends no more than `length` bytes of the body.
    pub(crate) fn broken(mut self, length: usize, ending: Ending) -> Self {
        if length < self.body.len() {
            self.body.truncate(length);
            self.ending = ending;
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
