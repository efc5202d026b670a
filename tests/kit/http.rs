//! A small HTTP/1.1 server on loopback, with a thread for each connection.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    ops::Range,
    os::unix::fs::FileExt,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    thread,
};

use percent_encoding::percent_decode_str;

/// How much of a body is written at once.
const CHUNK: u64 = 64 * 1024;

/// Serves requests until it is dropped.
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
}

struct Shared {
    handler: Box<dyn Fn(&Request) -> Response + Send + Sync>,
    log: Mutex<Vec<LoggedRequest>>,
    stopped: AtomicBool,
}

impl Server {
    /// Listens on a free port.
    pub fn start(handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let shared = Arc::new(Shared {
            handler: Box::new(handler),
            log: Mutex::default(),
            stopped: AtomicBool::new(false),
        });
        let server = Self { address, shared: shared.clone() };
        thread::spawn(move || {
            let incoming = listener.incoming().take_while(|_| !shared.stopped.load(SeqCst));
            for stream in incoming.flatten() {
                let shared = shared.clone();
                // An error only means that the client went away.
                thread::spawn(move || shared.serve(&stream).ok());
            }
        });
        server
    }

    /// The URL of `path`, which starts with a slash.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// The requests that were received since the last call.
    pub fn take_log(&self) -> Vec<LoggedRequest> {
        std::mem::take(&mut self.shared.log.lock().unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.stopped.store(true, SeqCst);
        // A connection unblocks the accepting thread, so that it sees the flag.
        let _ = TcpStream::connect(self.address);
    }
}

impl Shared {
    fn serve(&self, stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut reader = BufReader::new(stream);
        while let Some(request) = Request::read(&mut reader)? {
            let mut response = (self.handler)(&request);
            let head = response.head();
            if request.method == "HEAD" {
                response.range = 0..0;
            }
            let sent = Arc::new(AtomicU64::new(0));
            let exchange = LoggedRequest { request, status: response.status, sent: sent.clone() };
            self.log.lock().unwrap().push(exchange);
            response.send(head, stream, &sent)?;
            match response.delivery {
                Delivery::Whole => {}
                Delivery::Cut(_) => break,
                Delivery::Stall(_) => return io::copy(&mut reader, &mut io::sink()).map(drop),
            }
        }
        Ok(())
    }
}

/// A request, with the status and size of its response.
#[derive(Debug)]
pub struct LoggedRequest {
    /// The request.
    pub request: Request,
    /// The status of the response.
    pub status: u16,
    sent: Arc<AtomicU64>,
}

impl LoggedRequest {
    /// The bytes of the body sent so far.
    pub fn bytes(&self) -> u64 {
        self.sent.load(SeqCst)
    }
}

/// An HTTP request.
#[derive(Debug)]
pub struct Request {
    /// Such as `GET`.
    pub method: String,
    /// The target, percent-decoded.
    pub path: String,
    /// The target, as it was sent.
    pub target: String,
    /// The body.
    pub body: Vec<u8>,
    headers: Vec<(String, String)>,
}

impl Request {
    /// The value of a header, whatever the case of its name.
    pub fn header(&self, name: &str) -> Option<&str> {
        find(&self.headers, name)
    }

    fn read(reader: &mut impl BufRead) -> io::Result<Option<Self>> {
        let lines = reader.lines().take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
        let lines: Vec<String> = lines.collect::<io::Result<_>>()?;
        let mut words = lines.first().into_iter().flat_map(|line| line.split(' '));
        let (Some(method), Some(target)) = (words.next(), words.next()) else { return Ok(None) };
        let headers = lines[1..].iter().filter_map(|line| line.split_once(':'));
        let headers: Vec<_> = headers.map(|(n, value)| (n.into(), value.trim().into())).collect();
        let length = find(&headers, "Content-Length").and_then(|length| length.parse().ok());
        let mut body = Vec::new();
        reader.take(length.unwrap_or(0)).read_to_end(&mut body)?;
        let path = percent_decode_str(target).decode_utf8_lossy().into();
        Ok(Some(Self { method: method.into(), path, target: target.into(), body, headers }))
    }
}

/// An HTTP response, and any fault in its delivery.
#[must_use]
pub struct Response {
    status: u16,
    headers: Vec<(String, String)>,
    body: Body,
    range: Range<u64>,
    delivery: Delivery,
    pace: Option<Box<dyn Fn(u64)>>,
}

enum Body {
    Bytes(Arc<[u8]>),
    File(std::fs::File),
}

enum Delivery {
    Whole,
    Cut(u64),
    Stall(u64),
}

impl Response {
    /// A response with its body in memory.
    pub fn new(status: u16, body: impl Into<Arc<[u8]>>) -> Self {
        let body = body.into();
        let (range, body) = (0..body.len() as u64, Body::Bytes(body));
        Self { status, headers: Vec::new(), body, range, delivery: Delivery::Whole, pace: None }
    }

    /// A response without a body.
    pub fn empty(status: u16) -> Self {
        Self::new(status, [])
    }

    /// A response that streams a file.
    pub fn file(file: std::fs::File) -> io::Result<Self> {
        Ok(Self { range: 0..file.metadata()?.len(), body: Body::File(file), ..Self::empty(200) })
    }

    /// Sets a header, replacing any of that name. A `Content-Length` set here need not match the
    /// body.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Sets the ETag, and becomes a 304 if the client already has that.
    pub fn tagged(self, etag: &str, request: &Request) -> Self {
        let etag = format!("\"{etag}\"");
        let response = self.header("ETag", &etag);
        if request.header("If-None-Match") == Some(&etag) {
            return Self { status: 304, range: 0..0, ..response };
        }
        response
    }

    /// Honours `Range` and `If-Range`. Call it after [`tagged`](Self::tagged).
    pub fn ranged(self, request: &Request) -> Self {
        let response = self.header("Accept-Ranges", "bytes");
        let size = response.range.end;
        let unchanged = request
            .header("If-Range")
            .is_none_or(|tag| find(&response.headers, "ETag") == Some(tag));
        match request.header("Range").and_then(|range| parse_range(range, size)) {
            Some(_) if response.status != 200 || !unchanged => response,
            Some(range) if range.is_empty() => {
                Self::empty(416).header("Content-Range", &format!("bytes */{size}"))
            }
            Some(range) => {
                let value = format!("bytes {}-{}/{size}", range.start, range.end - 1);
                Self { status: 206, range, ..response }.header("Content-Range", &value)
            }
            None => response,
        }
    }

    /// Closes the connection after this many bytes of the body.
    pub fn cut_after(self, bytes: u64) -> Self {
        Self { delivery: Delivery::Cut(bytes), ..self }
    }

    /// Stops sending after this many bytes of the body, until the client closes the connection.
    pub fn stall_after(self, bytes: u64) -> Self {
        Self { delivery: Delivery::Stall(bytes), ..self }
    }

    /// Calls `wait` with the size of each chunk before it is sent.
    pub fn paced(self, wait: impl Fn(u64) + 'static) -> Self {
        Self { pace: Some(Box::new(wait)), ..self }
    }

    fn head(&self) -> Vec<u8> {
        let mut head = format!("HTTP/1.1 {} Status\r\n", self.status);
        head += &format!("Date: {}\r\n", httpdate::fmt_http_date(std::time::SystemTime::now()));
        if self.status != 304 && find(&self.headers, "Content-Length").is_none() {
            head += &format!("Content-Length: {}\r\n", self.range.end - self.range.start);
        }
        head.extend(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        (head + "\r\n").into()
    }

    /// Writes `buffer`, which holds the status line and headers, together with the first chunk of
    /// the body.
    fn send(&self, mut buffer: Vec<u8>, mut to: &TcpStream, sent: &AtomicU64) -> io::Result<()> {
        let Range { start: mut at, mut end } = self.range;
        if let Delivery::Cut(bytes) | Delivery::Stall(bytes) = self.delivery {
            end = end.min(at.saturating_add(bytes));
        }
        let mut start = buffer.len();
        loop {
            let size = CHUNK.min(end - at);
            buffer.resize(start + size as usize, 0);
            let chunk = &mut buffer[start..];
            match &self.body {
                Body::Bytes(bytes) => chunk.copy_from_slice(&bytes[at as usize..][..chunk.len()]),
                Body::File(file) => file.read_exact_at(chunk, at)?,
            }
            if let Some(wait) = &self.pace {
                wait(buffer.len() as u64);
            }
            sent.fetch_add(size, SeqCst);
            to.write_all(&buffer)?;
            (at, start) = (at + size, 0);
            if at == end {
                return Ok(());
            }
        }
    }
}

fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    Some(match header.strip_prefix("bytes=")?.split_once('-')? {
        ("", length) => size.saturating_sub(length.parse().ok()?)..size,
        (first, "") => first.parse().ok()?..size,
        (first, last) => first.parse().ok()?..size.min(last.parse::<u64>().ok()?.saturating_add(1)),
    })
}

fn find<'a>(headers: &'a [(String, String)], name: &str) -> Option<&'a str> {
    let (_, value) = headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name))?;
    Some(value)
}
