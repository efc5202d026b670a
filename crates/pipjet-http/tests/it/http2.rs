use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use bytes::Bytes;
use pipjet_http::{DownloadRequest, HttpSettings};
use pipjet_metadata::Link;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};
use tokio_rustls::TlsAcceptor;

use crate::{
    client,
    tls::{TestCa, trusting},
};

/// Responds with the number of the request's connection, and with whether the client's flow-control
/// windows allow four megabytes at once.
async fn serve(listener: TcpListener, tls: TlsAcceptor, accepted: Arc<AtomicUsize>) {
    loop {
        let stream = tls.accept(listener.accept().await.unwrap().0).await.unwrap();
        let number = accepted.fetch_add(1, SeqCst);
        let builder = h2::server::Builder::new().max_send_buffer_size(64 << 20).clone();
        let mut connection = builder.handshake::<_, Bytes>(stream).await.unwrap();
        tokio::spawn(async move {
            while let Some(Ok((_, mut respond))) = connection.accept().await {
                let mut body = respond.send_response(http::Response::new(()), false).unwrap();
                body.reserve_capacity(4 << 20);
                let response = format!("{number} {}", body.capacity() == 4 << 20);
                body.send_data(response.into(), true).unwrap();
            }
        });
    }
}

#[tokio::test]
async fn pages_share_a_connection_with_large_windows_and_downloads_use_another() {
    let (ca, listener) = (TestCa::new(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let link: Link = format!("https://{}/", listener.local_addr().unwrap()).parse().unwrap();
    let mut config = ca.issue("127.0.0.1").config(None);
    config.alpn_protocols = vec![b"h2".into()];
    tokio::spawn(serve(listener, Arc::new(config).into(), Arc::default()));

    let (bundle, dir) = (ca.file(), tempfile::tempdir().unwrap());
    let client = client(trusting(&bundle));
    assert!(client.get(&link).await.unwrap().body.starts_with(b"0 "));
    let downloaded =
        client.download(&DownloadRequest::new(link.clone(), dir.path())).await.unwrap();
    assert!(std::fs::read(&downloaded.path).unwrap().starts_with(b"1 "));
    assert_eq!(client.get(&link).await.unwrap().body, b"0 true");
}

#[tokio::test]
async fn a_burst_of_requests_starts_few_handshakes() {
    let (ca, listener) = (TestCa::new(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let link: Link = format!("https://{}/", listener.local_addr().unwrap()).parse().unwrap();
    let mut config = ca.issue("127.0.0.1").config(None);
    config.alpn_protocols = vec![b"h2".into()];
    let accepted = Arc::new(AtomicUsize::new(0));
    tokio::spawn(serve(listener, Arc::new(config).into(), accepted.clone()));

    let bundle = ca.file();
    let client = client(trusting(&bundle));
    futures_util::future::try_join_all((0..40).map(|_| client.get(&link))).await.unwrap();
    // Another client's connection is accepted after all those that the burst began.
    crate::client(trusting(&bundle)).get(&link).await.unwrap();
    assert!(accepted.load(SeqCst) <= 8 + 2, "{accepted:?}");
}

#[tokio::test]
async fn a_server_that_demands_http1_gets_it() {
    let (ca, listener) = (TestCa::new(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let link: Link = format!("https://{}/", listener.local_addr().unwrap()).parse().unwrap();
    let mut config = ca.issue("127.0.0.1").config(None);
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    let tls = TlsAcceptor::from(Arc::new(config));
    tokio::spawn(async move {
        let mut stream = loop {
            let stream = tls.accept(listener.accept().await.unwrap().0).await.unwrap();
            if stream.get_ref().1.alpn_protocol() != Some(b"h2") {
                break stream;
            }
            tokio::spawn(async move {
                let Ok(mut connection) = h2::server::handshake(stream).await else { return };
                while let Some(Ok((_, mut respond))) = connection.accept().await {
                    respond.send_reset(h2::Reason::HTTP_1_1_REQUIRED);
                }
            });
        };
        stream.read_buf(&mut Vec::with_capacity(4096)).await.unwrap();
        // The body ends with the connection, which is closed without `close_notify`.
        stream.write_all(b"HTTP/1.1 200 OK\r\n\r\npage").await.unwrap();
        stream.flush().await.unwrap();
    });
    let bundle = ca.file();
    let client = client(HttpSettings { retries: 0, ..trusting(&bundle) });
    assert_eq!(client.get(&link).await.unwrap().body, b"page");
}
