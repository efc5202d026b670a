//! A TCP relay that delays every byte and limits the bandwidth.
//!
//! The delay is on the connection, so the TCP and TLS handshakes and HTTP/2's flow control all pay
//! it. There is no packet loss and no slow start.

use std::{
    io::{self, Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    os::unix::net::UnixStream,
    path::PathBuf,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
        mpsc,
    },
    thread,
    time::{Duration, Instant},
};

const CHUNK_BYTES: usize = 64 << 10;
/// How many chunks a connection may have in flight. It stands for TCP's receive window.
const WINDOW_CHUNKS: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct LinkSpeed {
    pub(crate) round_trip: Duration,
    /// The Mbit/s that all connections share.
    pub(crate) megabits: u32,
    /// The most Mbit/s that one connection gets.
    pub(crate) connection_megabits: u32,
}

/// Relays connections to a server until it is dropped.
pub(super) struct Link {
    address: SocketAddr,
    shared: Arc<Shared>,
}

struct Shared {
    server: PathBuf,
    speed: LinkSpeed,
    /// When the link will have sent all that it has been given.
    free_at: Mutex<Instant>,
    bytes_delivered: AtomicU64,
    is_stopped: AtomicBool,
}

impl LinkSpeed {
    pub(crate) fn new(round_trip: Duration, megabits: u32) -> Self {
        Self { round_trip, megabits, connection_megabits: megabits }
    }
}

impl Link {
    /// Listens on a free port, for the server at the Unix socket `server`. Such a socket buffers
    /// little, so a small response does not queue behind megabytes of a large one.
    pub(super) fn start(server: PathBuf, speed: LinkSpeed) -> io::Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let (free_at, (bytes_delivered, is_stopped)) = (Instant::now().into(), Default::default());
        let shared = Arc::new(Shared { server, speed, free_at, bytes_delivered, is_stopped });
        let link = Self { address: listener.local_addr()?, shared: shared.clone() };
        thread::spawn(move || {
            let incoming = listener.incoming().take_while(|_| !shared.is_stopped.load(SeqCst));
            for client in incoming.flatten() {
                let shared = shared.clone();
                // An error only means that one side went away.
                thread::spawn(move || shared.relay(&client).ok());
            }
        });
        Ok(link)
    }

    pub(super) fn address(&self) -> SocketAddr {
        self.address
    }

    /// The bytes that reached the clients since the last call.
    pub(super) fn take_bytes_delivered(&self) -> u64 {
        self.shared.bytes_delivered.swap(0, SeqCst)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, SeqCst);
        // A connection unblocks the accepting thread, so that it sees the flag.
        _ = TcpStream::connect(self.address);
    }
}

impl Shared {
    fn relay(&self, client: &TcpStream) -> io::Result<()> {
        client.set_nodelay(true)?;
        let server = &UnixStream::connect(&self.server)?;
        // The TCP handshake.
        thread::sleep(self.speed.round_trip);
        let close = || _ = (client.shutdown(Shutdown::Both), server.shutdown(Shutdown::Both));
        thread::scope(|scope| {
            scope.spawn(|| {
                self.forward(client, server, |_| Instant::now(), |_| {});
                close();
            });
            let mut sent_until = Instant::now();
            let count = |bytes| _ = self.bytes_delivered.fetch_add(bytes as u64, SeqCst);
            self.forward(server, client, |bytes| self.transmit(bytes, &mut sent_until), count);
            close();
        });
        Ok(())
    }

    /// Copies until either side closes. Each chunk arrives half a round trip after the time that
    /// `transmit` returns.
    fn forward(
        &self,
        mut from: impl Read,
        mut to: impl Write + Send,
        mut transmit: impl FnMut(usize) -> Instant,
        on_delivery: impl Fn(usize) + Send,
    ) {
        let (sender, in_flight) = mpsc::sync_channel::<(Instant, Vec<u8>)>(WINDOW_CHUNKS);
        thread::scope(|scope| {
            scope.spawn(move || {
                in_flight.into_iter().try_for_each(|(arrival, chunk)| {
                    sleep_until(arrival);
                    on_delivery(chunk.len());
                    to.write_all(&chunk)
                })
            });
            let mut buffer = vec![0; CHUNK_BYTES];
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                let arrival = transmit(length) + self.speed.round_trip / 2;
                if sender.send((arrival, buffer[..length].into())).is_err() {
                    break;
                }
            }
            drop(sender);
        });
    }

    /// Reserves bandwidth for `bytes` of a connection that is busy until `sent_until`. Returns when
    /// they will have been sent, and does so a little ahead of that time: the relay shares its cores
    /// with the tool, and the link must not idle while this thread waits to be scheduled.
    fn transmit(&self, bytes: usize, sent_until: &mut Instant) -> Instant {
        let duration = |megabits| Duration::from_nanos(bytes as u64 * 8_000 / u64::from(megabits));
        let now = Instant::now();
        let mut free_at = self.free_at.lock().unwrap_or_else(PoisonError::into_inner);
        *free_at = now.max(*free_at) + duration(self.speed.megabits);
        let own_limit = now.max(*sent_until) + duration(self.speed.connection_megabits);
        *sent_until = own_limit.max(*free_at);
        drop(free_at);
        sleep_until(*sent_until - self.speed.round_trip / 2);
        *sent_until
    }
}

fn sleep_until(time: Instant) {
    thread::sleep(time.saturating_duration_since(Instant::now()));
}
