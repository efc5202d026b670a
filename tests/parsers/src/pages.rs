//! Index pages in HTML and JSON, the headers that come with them, and netrc files.

use std::path::Path;

use pipjet_events::Events;
use pipjet_http::Client;
use pipjet_index::{
    IndexClient, IndexProject, IndexSettings, LinkEvaluator, PrereleaseFilter, UnmatchedRequirement,
};
use pipjet_tags::{Host, Platform, TagOverrides, Tags};

use crate::{accepted, sandbox::Sandbox, server::Server};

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
        let finder = index.finder(pipjet_http::HttpSettings { netrc, ..Default::default() });
        index.fetch(&finder).inspect(examine);
    });
}

pub(crate) fn examine(project: &IndexProject) {
    assert!(project.releases().is_sorted_by(|a, b| a.version <= b.version));
    for release in project.releases() {
        for file in project.files(&release.version) {
            assert!(!file.file_name.contains('/'), "{}", file.file_name);
        }
    }
    let specifiers = &"==0.0.1".parse().unwrap();
    project.explain(&UnmatchedRequirement {
        shown: "a",
        specifiers,
        prereleases: PrereleaseFilter::Allowed,
    });
}

/// An index that serves the same page for every project.
pub(crate) struct Index {
    server: Server,
    selection: LinkEvaluator,
}

impl Index {
    pub(crate) fn start() -> Self {
        Self { server: Server::start(), selection: selection() }
    }

    pub(crate) fn serve(&self, headers: &str, body: &[u8]) {
        self.server.serve("200 OK", headers, body);
    }

    /// A finder that reads the response both as a project's page and as `--find-links`.
    pub(crate) fn finder(&self, network: pipjet_http::HttpSettings) -> IndexClient {
        let client =
            Client::new(pipjet_http::HttpSettings { retries: 0, ..network }, Events::default());
        let urls = vec![self.server.url("/simple")];
        let settings =
            IndexSettings { indexes: urls.clone(), find_links: urls, ..IndexSettings::default() };
        IndexClient::new(settings, self.selection.clone(), client, Events::default())
    }

    pub(crate) fn caching_finder(&self, cache: &Path) -> IndexClient {
        self.finder(pipjet_http::HttpSettings {
            cache_dir: Some(cache.into()),
            ..Default::default()
        })
    }

    pub(crate) fn fetch(&self, finder: &IndexClient) -> Option<IndexProject> {
        accepted(self.server.wait(finder.project(&"a".parse().unwrap())))
    }
}

fn selection() -> LinkEvaluator {
    let host = Host {
        implementation: "cp".into(),
        version: (3, 11),
        abi: Some("cp311".into()),
        debug: false,
        free_threaded: false,
        platform: Platform::Linux { arch: "x86_64".into(), libc: None, refused_glibcs: Vec::new() },
    };
    LinkEvaluator::new(Tags::new(&host, &TagOverrides::default()), "3.11.2".parse().unwrap())
}
