//! The response headers of downloads, and the `no_proxy` list.

use std::path::{Component, Path};

use pipjet_events::Events;
use pipjet_http::{ByteRange, Client, DownloadRequest, HttpSettings, Proxies};
use pipjet_metadata::Link;

use crate::{accepted, sandbox::Sandbox, server::Server};

const BODY: &[u8] = b"0123456789";

thread_local! {
    static SERVER: (Server, Sandbox) = (Server::start(), Sandbox::new(&[]));
}

/// Checks one input. Its lines are `Content-Range`, `Content-Disposition`, `no_proxy` and
/// `Set-Cookie`.
pub fn check(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes).replace(['\r', '\0'], "");
    let mut lines = text.lines();
    let [range, disposition, no_proxy, cookie] = [(); 4].map(|()| lines.next().unwrap_or_default());
    let headers = format!(
        "Content-Range: {range}\r\nContent-Disposition: {disposition}\r\nSet-Cookie: {cookie}\r\n"
    );
    SERVER.with(|(server, sandbox)| {
        // The server is its own proxy, so that no input can send a request to another host.
        let proxies = Proxies::from_env_vars(|name| match name {
            "http_proxy" => Some(server.url("").into()),
            "no_proxy" => Some(no_proxy.into()),
            _ => None,
        });
        let settings =
            HttpSettings { retries: 0, resume_retries: 0, proxies, ..HttpSettings::default() };
        let client = Client::new(settings, Events::default());
        let link: Link = server.url("/a-1.tar.gz").parse().unwrap();

        server.serve("206 Partial Content", &headers, BODY);
        for range in [ByteRange::Suffix(10), ByteRange::Explicit(90..200)] {
            let part = server.wait(client.get_range(&link, range));
            let Some(part) = part else { continue };
            assert_eq!(part.bytes, BODY);
            assert_eq!(part.start + 10, part.complete_length);
        }

        server.serve("200 OK", &headers, BODY);
        let download = DownloadRequest::new(link, sandbox.root());
        let Some(file) = accepted(server.wait(client.download(&download))) else { return };
        let parts: Vec<_> = Path::new(&file.file_name).components().collect();
        assert!(matches!(parts[..], [Component::Normal(it)] if *it == *file.file_name), "{file:?}");
    });
}
