//! Connections that the other side closes just as they are used again.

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
    server::{Ending, Request, Response, Server},
    settings,
    tls::{Authority, trusting},
};

/// Asks often enough to lose a request on a used connection, which must go unnoticed.
async fn goes_unnoticed(server: &Server, link: &Link, settings: HttpSettings) {
    let (recorder, events) = EventRecorder::start();
    let client = Client::new(HttpSettings { retries: 0, ..settings }, events);
    for _ in 0..6 {
        assert_eq!(client.get(link).await.unwrap().body, b"page");
    }
    assert!(server.unanswered() > 0);
    assert_eq!(server.requests().len(), 6);
    assert!(recorder.take().is_empty());
}

#[tokio::test]
async fn a_used_connection_that_ends_costs_no_retry_and_no_warning() {
    let (authority, (_socket, port)) = (Authority::new(), closed_port());
    let bundle = authority.file();
    for ending in [Ending::Close, Ending::Reset] {
        let answer = move |_: &Request| Response::ok("page").ending_late(ending);

        let plain = Server::start(answer);
        goes_unnoticed(&plain, &plain.link("/"), settings()).await;

        let secure = Server::layered(authority.issue("127.0.0.1").layer(None), answer);
        let link = secure.url("/").replace("http:", "https:").parse().unwrap();
        goes_unnoticed(&secure, &link, trusting(&bundle)).await;

        let proxy = Server::start(answer);
        let link = format!("http://127.0.0.1:{port}/").parse().unwrap();
        let proxies = Proxies::all(&proxy.url(""));
        goes_unnoticed(&proxy, &link, HttpSettings { proxies, ..settings() }).await;
    }
}

/// A server that answers on its first `count` connections, and hangs up on all later requests.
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
    (Server::layered(layer, |_| Response::ok("").ending_late(Ending::Close)), connections)
}

#[tokio::test]
async fn a_new_connection_that_ends_costs_a_retry() {
    for (answered, retries) in [(0, 0), (0, 2), (1, 0), (1, 2)] {
        let (server, connections) = failing_after(answered);
        let client = client(HttpSettings { retries, ..settings() });
        for _ in 0..answered {
            client.get(&server.link("/")).await.unwrap();
        }
        assert_eq!(failure(client.get(&server.link("/")).await).0, "connection-failed");
        assert_eq!(connections.load(SeqCst), answered + 1 + retries as usize);
    }
}
