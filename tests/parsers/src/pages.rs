//! Index pages in HTML and JSON, the headers that come with them, and netrc files.

use std::{
    io::{BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    path::Path,
    sync::{Arc, Mutex},
    thread,
};

use pipjet_events::Events;
use pipjet_http::Client;
use pipjet_index::{Finder, Prereleases, Project, Selection, Settings, Unmatched};
use pipjet_tags::{Host, Overrides, Platform, Tags};
use tokio::runtime::{Builder, Runtime};

use crate::{accepted, sandbox::Sandbox};

pub(crate) const JSON: &str = "application/vnd.pypi.simple.v1+json";

thread_local! {
    static INDEX: (Index, Sandbox) = (Index::start(), Sandbox::new(&[]));
}

/// Checks one input. Its first line also serves as the value of the caching headers.
pub fn check(bytes: &[u8]) {
    let line = bytes.iter().take_while(|byte| matches!(byte, b' '..=b'~')).take(200);
    let line: String = line.map(|&byte| char::from(byte)).collect();
    let kind = if bytes.starts_with(b"{") { JSON } else { "text/html" };
    let names = ["Cache-Control", "Age", "Date", "Expires", "ETag"];
    let headers = names.map(|name| format!("{name}: {line}\r\n")).concat();
    INDEX.with(|(index, sandbox)| {
        index.serve(&format!("Content-Type: {kind}\r\n{headers}"), bytes);
        let netrc = vec![sandbox.fill(bytes)];
        let finder = index.finder(pipjet_http::Settings { netrc, ..Default::default() });
        index.fetch(&finder).inspect(examine);
    });
}

pub(crate) fn examine(project: &Project) {
    assert!(project.releases().is_sorted_by(|a, b| a.version <= b.version));
    for release in project.releases() {
        for file in project.files(&release.version) {
            assert!(!file.file_name.contains('/'), "{}", file.file_name);
        }
    }
    let specifiers = &"==0.0.1".parse().unwrap();
    project.explain(&Unmatched { shown: "a", specifiers, prereleases: Prereleases::Possible });
}

/// A loopback server that gives every request one reply, and never a redirect.
pub(crate) struct Index {
    url: String,
    reply: Arc<Mutex<Vec<u8>>>,
    selection: Selection,
    runtime: Runtime,
}

impl Index {
    pub(crate) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/simple", listener.local_addr().unwrap());
        let reply = Arc::<Mutex<Vec<u8>>>::default();
        let shared = reply.clone();
        thread::spawn(move || {
            listener.incoming().flatten().for_each(|stream| answer(&stream, &shared));
        });
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        Self { url, reply, selection: selection(), runtime }
    }

    pub(crate) fn serve(&self, headers: &str, body: &[u8]) {
        let length = body.len();
        let head = format!(
            "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n"
        );
        *self.reply.lock().unwrap() = [head.as_bytes(), body].concat();
    }

    /// A finder that reads the reply both as a project's page and as `--find-links`.
    pub(crate) fn finder(&self, network: pipjet_http::Settings) -> Finder {
        let client =
            Client::new(pipjet_http::Settings { retries: 0, ..network }, Events::default());
        let urls = vec![self.url.clone()];
        let settings = Settings { indexes: urls.clone(), find_links: urls, ..Settings::default() };
        Finder::new(settings, self.selection.clone(), client, Events::default())
    }

    pub(crate) fn caching_finder(&self, cache: &Path) -> Finder {
        self.finder(pipjet_http::Settings { cache: Some(cache.into()), ..Default::default() })
    }

    pub(crate) fn fetch(&self, finder: &Finder) -> Option<Project> {
        accepted(self.runtime.block_on(finder.project(&"a".parse().unwrap())))
    }
}

fn answer(mut stream: &TcpStream, reply: &Mutex<Vec<u8>>) {
    BufReader::new(stream).lines().map_while(Result::ok).find(String::is_empty);
    let _ = stream.write_all(&reply.lock().unwrap());
}

fn selection() -> Selection {
    let host = Host {
        implementation: "cp".into(),
        version: (3, 11),
        abi: Some("cp311".into()),
        debug: false,
        free_threaded: false,
        platform: Platform::Linux { arch: "x86_64".into(), libc: None, refused_glibcs: Vec::new() },
    };
    Selection::new(Tags::new(&host, &Overrides::default()), "3.11.2".parse().unwrap())
}
