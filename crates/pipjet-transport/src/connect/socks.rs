//! Asks a SOCKS proxy for a connection: versions 4 and 4a, and version 5 (RFC 1928 and RFC 1929).

use std::net::{IpAddr, SocketAddr};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use url::Host;

use super::tcp;
use crate::{
    Error,
    route::{Endpoint, Proxy, Resolver},
    stream::Stream,
};

const CONNECT: u8 = 1;
const V4_GRANTED: u8 = 90;
/// The address that tells a SOCKS4a proxy that a host name follows.
const V4_NAME_FOLLOWS: [u8; 4] = [0, 0, 0, 1];
const NO_AUTHENTICATION: u8 = 0;
const USER_AND_PASSWORD: u8 = 2;
const IPV4: u8 = 1;
const DOMAIN_NAME: u8 = 3;
const IPV6: u8 = 4;

pub(super) async fn v4(
    mut stream: Stream,
    proxy: &Proxy,
    server: &Endpoint,
    resolver: Resolver,
) -> Result<Stream, Error> {
    let (address, name) = match destination(server, resolver).await? {
        Host::Ipv4(address) => (address.octets(), String::new()),
        Host::Domain(name) => (V4_NAME_FOLLOWS, name + "\0"),
        Host::Ipv6(_) => return Err(Error::Proxy("SOCKS4 cannot reach an IPv6 address".into())),
    };
    let port = server.port.to_be_bytes();
    let request = [&[4, CONNECT], &port[..], &address, &proxy.user, &[0], name.as_bytes()];
    match exchange::<8>(&mut stream, &request).await? {
        [_, V4_GRANTED, ..] => Ok(stream),
        [_, code, ..] => Err(refusal(server, code)),
    }
}

pub(super) async fn v5(
    mut stream: Stream,
    proxy: &Proxy,
    server: &Endpoint,
    resolver: Resolver,
) -> Result<Stream, Error> {
    authenticate(&mut stream, proxy).await?;
    let (kind, address) = match destination(server, resolver).await? {
        Host::Ipv4(address) => (IPV4, address.octets().into()),
        Host::Ipv6(address) => (IPV6, address.octets().into()),
        Host::Domain(name) => (DOMAIN_NAME, with_length(name.as_bytes())?),
    };
    let request = [&[5, CONNECT, 0, kind], &address[..], &server.port.to_be_bytes()];
    let address_length = match exchange(&mut stream, &request).await? {
        [_, 0, _, IPV4] => 4,
        [_, 0, _, IPV6] => 16,
        [_, 0, _, DOMAIN_NAME] => stream.read_u8().await?.into(),
        [_, code, ..] => return Err(refusal(server, code)),
    };
    // The reply ends with the address and port that the proxy connected from.
    stream.read_exact(&mut vec![0; address_length + 2]).await?;
    Ok(stream)
}

async fn authenticate(stream: &mut Stream, proxy: &Proxy) -> Result<(), Error> {
    let methods = [NO_AUTHENTICATION, USER_AND_PASSWORD];
    let methods = with_length(if proxy.has_credentials() { &methods } else { &methods[..1] })?;
    match exchange(stream, &[&[5], &methods]).await? {
        [5, NO_AUTHENTICATION] => Ok(()),
        [5, USER_AND_PASSWORD] => {
            let (user, password) = (with_length(&proxy.user)?, with_length(&proxy.password)?);
            match exchange(stream, &[&[1], &user, &password]).await? {
                [_, 0] => Ok(()),
                _ => Err(Error::Proxy("it did not accept the user name and password".into())),
            }
        }
        [5, _] => Err(Error::Proxy("it wants credentials".into())),
        _ => Err(Error::Proxy("it does not speak SOCKS5".into())),
    }
}

/// The host to ask the proxy for. IPv4 is preferred, since every proxy can reach that.
async fn destination(server: &Endpoint, resolver: Resolver) -> Result<Host, Error> {
    if resolver == Resolver::Proxy {
        return Ok(server.host.clone());
    }
    let address = tcp::resolve(server).await?.into_iter().min_by_key(SocketAddr::is_ipv6);
    Ok(match address.map(|address| address.ip()) {
        Some(IpAddr::V4(address)) => Host::Ipv4(address),
        Some(IpAddr::V6(address)) => Host::Ipv6(address),
        None => server.host.clone(),
    })
}

async fn exchange<const N: usize>(stream: &mut Stream, parts: &[&[u8]]) -> Result<[u8; N], Error> {
    stream.write_all(&parts.concat()).await?;
    let mut reply = [0; N];
    stream.read_exact(&mut reply).await?;
    Ok(reply)
}

fn with_length(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    let too_long =
        |_| Error::InvalidSetting("SOCKS5 limits names and passwords to 255 bytes".into());
    Ok([&[u8::try_from(bytes.len()).map_err(too_long)?], bytes].concat())
}

fn refusal(server: &Endpoint, code: u8) -> Error {
    Error::Proxy(format!("it would not connect to {server} (SOCKS reply {code})"))
}
