//! Keep-alive connections that the server closes just as the client reuses them.

use std::{
    io::BufReader,
    net::TcpStream,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use pipjet_events::EventRecorder;
use pipjet_http::{Client, HttpSettings, Proxies};
use pipjet_metadata::Link;

use crate::{
    client, closed_port, failure,
    server::{ConnectionEnd, Request, Response, Server},
    settings,
    tls::{TestCa, trusting},
};

/// Sends enough requests to lose one on a reused connection, and asserts that this causes no error
/// or event.
async fn assert_resent_silently(server: &Server, link: &Link, settings: HttpSettings) {
    let (recorder, events) = EventRecorder::start();
    let client = Client::new(HttpSettings { retries: 0, ..settings }, events);
    for _ in 0..6 {
        assert_eq!(client.get(link).await.unwrap().body, b"page");
    }
    assert!(server.lost_requests() > 0);
    assert_eq!(server.requests().len(), 6);
    assert!(recorder.take().is_empty());
}

#[tokio::test]
async fn a_closed_keep_alive_connection_costs_no_retry_and_no_warning() {
    let (ca, (_socket, port)) = (TestCa::new(), closed_port());
    let bundle = ca.file();
    for connection_end in [ConnectionEnd::Close, ConnectionEnd::Reset] {
        let handler =
            move |_: &Request| Response::ok("page").end_after_next_request(connection_end);

        let plain = Server::start(handler);
        assert_resent_silently(&plain, &plain.link("/"), settings()).await;

        let secure = Server::with_layer(ca.issue("127.0.0.1").layer(None), handler);
        let link = secure.url("/").replace("http:", "https:").parse().unwrap();
        assert_resent_silently(&secure, &link, trusting(&bundle)).await;

        let proxy = Server::start(handler);
        let link = format!("http://127.0.0.1:{port}/").parse().unwrap();
        let proxies = Proxies::all(&proxy.url(""));
        assert_resent_silently(&proxy, &link, HttpSettings { proxies, ..settings() }).await;
    }
}

/// A server that responds on its first `count` connections, and closes later ones after reading the
/// request.
fn failing_after(count: usize) -> (Server, Arc<AtomicUsize>) {
    let connections = Arc::new(AtomicUsize::new(0));
    let counted = connections.clone();
    let layer = move |socket: TcpStream| {
        if counted.fetch_add(1, SeqCst) < count {
            return Some(Box::new(socket) as _);
        }
        Request::read(&mut BufReader::new(socket)).ok();
        None
    };
    (
        Server::with_layer(layer, |_| {
            Response::ok("").end_after_next_request(ConnectionEnd::Close)
        }),
        connections,
    )
}

#[tokio::test]
async fn a_closed_new_connection_costs_a_retry() {
    for (successes, retries) in [(0, 0), (0, 2), (1, 0), (1, 2)] {
        let (server, connections) = failing_after(successes);
        let client = client(HttpSettings { retries, ..settings() });
        for _ in 0..successes {
            client.get(&server.link("/")).await.unwrap();
        }
        assert_eq!(failure(client.get(&server.link("/")).await).0, "connection-failed");
        assert_eq!(connections.load(SeqCst), successes + 1 + retries as usize);
    }
}
