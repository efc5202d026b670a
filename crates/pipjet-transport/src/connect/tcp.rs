//! Resolves a host name, and connects to whichever of its addresses answers first (RFC 8305).

use std::{
    io,
    net::{SocketAddr, ToSocketAddrs},
    thread,
    time::Duration,
};

use tokio::{net::TcpStream, sync::oneshot, task::JoinSet, time::timeout};
use url::Host;

use crate::{Error, route::Endpoint, stream::Stream};

/// How long an attempt may take before the next address is tried beside it.
const ATTEMPT_DELAY: Duration = Duration::from_millis(300);

pub(super) async fn connect(endpoint: &Endpoint) -> Result<Stream, Error> {
    let stream = match resolve(endpoint).await?[..] {
        [address] => TcpStream::connect(address).await?,
        ref addresses => race(alternate_families(addresses)).await?,
    };
    stream.set_nodelay(true)?;
    Ok(Box::new(stream))
}

/// `getaddrinfo` cannot be cancelled, so it runs on a thread that nothing waits for. On the
/// runtime's blocking threads, a name server that does not answer would delay the command's end.
pub(super) async fn resolve(endpoint: &Endpoint) -> Result<Vec<SocketAddr>, Error> {
    let name = match &endpoint.host {
        Host::Ipv4(address) => return Ok(vec![(*address, endpoint.port).into()]),
        Host::Ipv6(address) => return Ok(vec![(*address, endpoint.port).into()]),
        Host::Domain(name) => (name.clone(), endpoint.port),
    };
    let (sender, addresses) = oneshot::channel();
    thread::Builder::new().spawn(move || sender.send(name.to_socket_addrs()))?;
    let addresses = addresses.await.map_err(io::Error::other).flatten();
    addresses.map(Iterator::collect).map_err(|error| Error::Dns(error.to_string()))
}

async fn race(addresses: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let mut attempts = JoinSet::new();
    let mut addresses = addresses.into_iter();
    let mut first_error = None;
    loop {
        if let Some(address) = addresses.next() {
            attempts.spawn(TcpStream::connect(address));
        }
        match timeout(ATTEMPT_DELAY, attempts.join_next()).await {
            Ok(Some(attempt)) => match attempt.map_err(io::Error::other).flatten() {
                Ok(stream) => return Ok(stream),
                // A refusal says more than the lack of a route for the other address family.
                Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                    first_error = Some(error);
                }
                Err(error) => first_error = first_error.or(Some(error)),
            },
            Ok(None) => return Err(first_error.unwrap_or(io::ErrorKind::AddrNotAvailable.into())),
            Err(_elapsed) => {}
        }
    }
}

/// Alternates between IPv6 and IPv4, starting with the resolver's first choice, so that a broken
/// family costs one delay.
fn alternate_families(addresses: &[SocketAddr]) -> Vec<SocketAddr> {
    let mut counts = [0, 0];
    let mut ranked = Vec::new();
    for address in addresses {
        let family = usize::from(address.is_ipv4() != addresses[0].is_ipv4());
        counts[family] += 1;
        ranked.push((counts[family], family, *address));
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(.., address)| address).collect()
}

#[cfg(test)]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};

    use super::*;

    #[test]
    fn address_families_alternate() {
        let [a, b, c] = ["[::1]:2", "[::1]:1", "127.0.0.1:3"].map(|it| it.parse().unwrap());
        assert_eq!(alternate_families(&[a, b, c]), [a, c, b]);
    }

    #[tokio::test]
    async fn an_address_that_refuses_is_passed_over() {
        let closed = TcpSocket::new_v4().unwrap();
        closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let open = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (closed, open) = (closed.local_addr().unwrap(), open.local_addr().unwrap());
        assert_eq!(race(vec![closed, open]).await.unwrap().peer_addr().unwrap(), open);
        let error = race(vec![closed, closed]).await.unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::ConnectionRefused);
    }
}
