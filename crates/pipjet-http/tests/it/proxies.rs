//! Each test proxy responds on behalf of the origin, whose own port is closed.

use std::io::{BufReader, Read, Write};

use pipjet_http::{HttpSettings, Proxies};
use pipjet_metadata::Link;

use crate::{
    client, closed_port, failure,
    server::{Request, Response, Server},
    settings,
    tls::{TestCa, trusting},
};

/// `me:p@ss`
const PROXY_AUTH: Option<&str> = Some("Basic bWU6cEBzcw==");

fn proxied_client(address: &str, settings: HttpSettings) -> pipjet_http::Client {
    client(HttpSettings { proxies: Proxies::all(address), ..settings })
}

fn origin(scheme: &str, port: u16) -> Link {
    format!("{scheme}://127.0.0.1:{port}/a").parse().unwrap()
}

#[tokio::test]
async fn a_proxy_gets_its_password_for_plain_requests() {
    let proxy = Server::start(|request| match request.header("proxy-authorization") {
        PROXY_AUTH => Response::ok(request.path.as_str()),
        _ => Response::status(407),
    });
    let (_socket, port) = closed_port();
    let (link, address) =
        (origin("http", port), |login| format!("{login}@127.0.0.1:{}", proxy.port));
    let page = proxied_client(&address("me:p%40ss"), settings()).get(&link).await.unwrap();
    assert_eq!(page.body, link.expose().as_bytes());
    let (code, text) = failure(proxied_client(&address("me:secret"), settings()).get(&link).await);
    assert!(
        code == "proxy-connection-failed" && text.contains("407") && !text.contains("secret"),
        "{text}"
    );
}

#[tokio::test]
async fn https_is_tunnelled() {
    let ca = TestCa::new();
    let (tls, bundle) = (ca.issue("127.0.0.1").layer(None), ca.file());
    let tunnel = move |mut socket: std::net::TcpStream| {
        let connect = Request::read(&mut BufReader::new(&socket)).ok()?;
        let status = match connect.header("proxy-authorization") {
            PROXY_AUTH => 200,
            Some(_) => 403,
            None => 407,
        };
        socket.write_all(format!("HTTP/1.1 {status} -\r\n\r\n").as_bytes()).ok()?;
        tls(socket)
    };
    let (proxy, (_socket, port)) =
        (Server::with_layer(tunnel, |_| Response::ok("")), closed_port());
    let get = async |proxy: Link| {
        proxied_client(proxy.expose(), trusting(&bundle)).get(&origin("https", port)).await
    };
    get(proxy.link_as("me:p%40ss", "")).await.unwrap();
    assert_eq!(proxy.seen("proxy-authorization"), ["-"]);
    assert!(failure(get(proxy.link("")).await).1.contains("wants a user name"));
    assert!(failure(get(proxy.link_as("a:b", "")).await).1.contains("would not open a tunnel"));
}

#[tokio::test]
async fn a_socks5_proxy_is_used() {
    let handshake = |mut socket: std::net::TcpStream| {
        socket.read_exact(&mut [0; 3]).ok()?;
        socket.write_all(&[5, 0]).ok()?;
        socket.read_exact(&mut [0; 10]).ok()?;
        socket.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).ok()?;
        Some(Box::new(socket) as _)
    };
    let (proxy, (_socket, port)) =
        (Server::with_layer(handshake, |_| Response::ok("via")), closed_port());
    let client = proxied_client(&format!("socks5://127.0.0.1:{}", proxy.port), settings());
    assert_eq!(client.get(&origin("http", port)).await.unwrap().body, b"via");
}

#[tokio::test]
async fn a_socks4_proxy_gets_an_address_and_a_socks4a_proxy_a_name() {
    let (_socket, port) = closed_port();
    for (scheme, rest) in
        [("socks4", &b"\x7f\0\0\x01me\0"[..]), ("socks4a", b"\0\0\0\x01me\0localhost\0")]
    {
        let handshake = move |mut socket: std::net::TcpStream| {
            let expected = [&[4, 1], &port.to_be_bytes()[..], rest].concat();
            let mut request = vec![0; expected.len()];
            socket.read_exact(&mut request).ok().filter(|()| request == expected)?;
            socket.write_all(&[0, 90, 0, 0, 0, 0, 0, 0]).ok()?;
            Some(Box::new(socket) as _)
        };
        let proxy = Server::with_layer(handshake, |_| Response::ok("via"));
        let client = proxied_client(&format!("{scheme}://me@127.0.0.1:{}", proxy.port), settings());
        let link = format!("http://localhost:{port}/").parse().unwrap();
        assert_eq!(client.get(&link).await.unwrap().body, b"via");
    }
}

#[tokio::test]
async fn a_proxy_may_itself_use_tls() {
    let ca = TestCa::new();
    let (bundle, (_socket, port)) = (ca.file(), closed_port());
    let (outer, inner) = (ca.issue("127.0.0.1").layer(None), ca.issue("localhost").config(None));
    let inner = std::sync::Arc::new(inner);
    let tunnel = move |socket| {
        let mut stream = outer(socket)?;
        Request::read(&mut BufReader::new(&mut stream)).ok()?;
        stream.write_all(b"HTTP/1.0 200 \r\n\r\n").and_then(|()| stream.flush()).ok()?;
        let server = rustls::ServerConnection::new(inner.clone()).ok()?;
        Some(Box::new(rustls::StreamOwned::new(server, stream)) as _)
    };
    let proxy = Server::with_layer(tunnel, |_| Response::ok("via"));
    let address = format!("https://127.0.0.1:{}", proxy.port);
    let link = format!("https://localhost:{port}/").parse().unwrap();
    assert_eq!(proxied_client(&address, trusting(&bundle)).get(&link).await.unwrap().body, b"via");
    assert_eq!(
        failure(proxied_client(&address, settings()).get(&link).await).0,
        "ssl-verification-failed"
    );
}

#[tokio::test]
async fn the_error_names_an_unreachable_or_malformed_proxy() {
    let (server, (_socket, port)) = (Server::start(|_| Response::ok("")), closed_port());
    for (address, expected) in [
        (format!("http://me:secret@127.0.0.1:{port}"), "proxy-connection-failed"),
        (format!("gopher://me:secret@127.0.0.1:{port}"), "invalid-network-setting"),
        (format!("http://me:secret/@127.0.0.1:{port}"), "invalid-network-setting"),
    ] {
        let (code, text) =
            failure(proxied_client(&address, settings()).get(&server.link("/")).await);
        assert!(
            code == expected && text.contains(&format!(":{port}")) && !text.contains("secret"),
            "{text}"
        );
    }
    assert!(server.requests().is_empty());
}
