//! Opens a byte stream along a route: TCP, then any proxy's tunnel, then TLS.

mod socks;
mod tcp;

use std::{collections::HashSet, sync::Mutex};

use tokio::io::AsyncWriteExt;

use crate::{
    Error,
    http1::{Head, Reader},
    mutex::lock,
    route::{Endpoint, Path, Proxy, ProxyProtocol, Route, Verification},
    stream::{Protocol, Stream},
    tls::Tls,
};

pub(crate) struct Connector {
    pub(crate) tls: Tls,
    user_agent: String,
    /// The routes on which HTTP/2 has failed.
    http1_only: Mutex<HashSet<Route>>,
}

impl Connector {
    pub(crate) fn new(tls: Tls, user_agent: String) -> Self {
        Self { tls, user_agent, http1_only: Mutex::default() }
    }

    /// Connects, and returns the protocol that the server chose.
    pub(crate) async fn connect(&self, route: &Route) -> Result<(Stream, Protocol), Error> {
        let verification = route.verification;
        let offer = if self.allows_http2(route) { Protocol::Http2 } else { Protocol::Http1 };
        match &route.path {
            Path::Direct(server) => {
                self.tls.connect(server, verification, offer, || tcp::connect(server)).await
            }
            Path::Forwarded(proxy) => {
                Ok((self.connect_to_proxy(proxy, verification).await?, Protocol::Http1))
            }
            Path::Tunnelled(proxy, server) => {
                let tunnel = || self.tunnel(proxy, server, verification);
                self.tls.connect(server, verification, offer, tunnel).await
            }
        }
    }

    pub(crate) fn allows_http2(&self, route: &Route) -> bool {
        !lock(&self.http1_only).contains(route)
    }

    /// Stops offering HTTP/2 on `route`.
    pub(crate) fn disable_http2(&self, route: &Route) {
        lock(&self.http1_only).insert(route.clone());
    }

    async fn connect_to_proxy(
        &self,
        Proxy { endpoint, .. }: &Proxy,
        verification: Verification,
    ) -> Result<Stream, Error> {
        let dial = || tcp::connect(endpoint);
        let connected = self.tls.connect(endpoint, verification, Protocol::Http1, dial).await;
        connected.map(|(stream, _)| stream).map_err(Error::at_proxy)
    }

    async fn tunnel(
        &self,
        proxy: &Proxy,
        server: &Endpoint,
        verification: Verification,
    ) -> Result<Stream, Error> {
        let stream = self.connect_to_proxy(proxy, verification).await?;
        match proxy.protocol {
            ProxyProtocol::Http => self.http_tunnel(stream, proxy, server).await,
            ProxyProtocol::Socks4(resolver) => socks::v4(stream, proxy, server, resolver).await,
            ProxyProtocol::Socks5(resolver) => socks::v5(stream, proxy, server, resolver).await,
        }
        .map_err(Error::at_proxy)
    }

    async fn http_tunnel(
        &self,
        mut stream: Stream,
        proxy: &Proxy,
        server: &Endpoint,
    ) -> Result<Stream, Error> {
        let request = format!(
            "CONNECT {server} HTTP/1.1\r\nHost: {server}\r\nUser-Agent: {}\r\n{}\r\n",
            self.user_agent,
            proxy.authorization_line()
        );
        stream.write_all(request.as_bytes()).await?;
        stream.flush().await?;
        let mut reader = Reader::new(stream);
        let status = Head::read(&mut reader).await?.status;
        match status.as_u16() {
            200..300 => Ok(reader.into_stream()),
            407 => Err(Error::ProxyAuthentication),
            _ => Err(Error::Proxy(format!("it would not open a tunnel to {server} ({status})"))),
        }
    }
}
