//! Tests of the client against loopback servers.
#![allow(clippy::unwrap_used, reason = "a failure in a test's own set-up should panic")]

mod caching;
mod credentials;
mod downloads;
mod http2;
mod keep_alive;
mod proxies;
mod requests;
mod server;
mod tls;

use std::time::Duration;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_http::{Client, Error, HttpSettings};

fn settings() -> HttpSettings {
    HttpSettings { backoff: Duration::from_millis(1), ..HttpSettings::default() }
}

fn client(settings: HttpSettings) -> Client {
    Client::new(settings, Events::default())
}

/// The diagnostic code and the full text of an error.
fn failure<T: std::fmt::Debug>(result: Result<T, Error>) -> (&'static str, String) {
    let diagnostic = Diagnostic::from(result.unwrap_err());
    (diagnostic.code().name(), diagnostic.to_string())
}

/// A port that refuses connections for as long as the socket lives.
fn closed_port() -> (tokio::net::TcpSocket, u16) {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, port)
}
