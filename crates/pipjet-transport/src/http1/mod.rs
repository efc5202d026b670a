//! HTTP/1 (RFC 9112), read as leniently as Python's `http.client` and urllib3 read it.
//!
//! hyper refuses or misreads responses that pip accepts, such as those with an invalid
//! `Content-Length`, `Transfer-Encoding: identity` or chunks that end in a bare line feed.

mod body;
mod head;
mod reader;

use tokio::io::AsyncWriteExt;

pub(crate) use self::{body::Framing, head::Head, reader::Reader};
use crate::{Error, Request, route::Path};

/// Sends `request`, and reads the response up to its body.
pub(crate) async fn send(
    reader: &mut Reader,
    request: &Request<'_>,
    path: &Path,
) -> Result<Head, Error> {
    let stream = reader.stream();
    stream.write_all(&encode(request, path)).await?;
    stream.flush().await?;
    Head::read(reader).await
}

fn encode(request: &Request<'_>, path: &Path) -> Vec<u8> {
    let (target, authorization) = match path {
        Path::Forwarded(proxy) => (request.absolute_target(), proxy.authorization_line()),
        _ => (request.target.into(), String::new()),
    };
    let (method, host) = (request.method(), request.authority());
    let mut bytes =
        format!("{method} {target} HTTP/1.1\r\nHost: {host}\r\n{authorization}").into_bytes();
    for (name, value) in &request.headers {
        // Some servers recognise a header only in the case that Python sends.
        let mut previous = b'-';
        for byte in name.as_str().bytes() {
            bytes.push(if previous == b'-' { byte.to_ascii_uppercase() } else { byte });
            previous = byte;
        }
        for part in [b": ", value.as_bytes(), b"\r\n"] {
            bytes.extend_from_slice(part);
        }
    }
    bytes.extend_from_slice(b"\r\n");
    bytes.extend_from_slice(request.body.as_deref().unwrap_or_default());
    bytes
}
