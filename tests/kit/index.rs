//! A package index on loopback.
//!
//! It serves `/simple/PROJECT/`, `/files/NAME`, `/files/NAME.metadata`, and at `/links/` one HTML
//! page of every file.

use std::sync::{Arc, RwLock};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};

use crate::{
    Artifact,
    http::{LoggedRequest, Request, Response, Server},
    sha256,
};

/// A running index.
pub struct Index {
    server: Server,
    state: Arc<RwLock<State>>,
}

/// The features of an index. The defaults match the public index, except that pages must always be
/// revalidated.
pub struct IndexFeatures {
    /// The format of project pages.
    pub format: PageFormat,
    /// Whether wheels have a `.metadata` file (PEP 658).
    pub metadata: bool,
    /// Whether `Range` is honoured.
    pub ranges: bool,
    /// The `Cache-Control` of pages.
    pub page_caching: &'static str,
    /// The `Cache-Control` of files.
    pub file_caching: &'static str,
    /// The `user:password` that every request needs.
    pub login: Option<&'static str>,
}

/// A serialization of the simple API.
#[derive(Clone, Copy, Debug)]
pub enum PageFormat {
    /// PEP 691.
    Json,
    /// PEP 503.
    Html,
}

type Hook = Arc<dyn Fn(&Request, Response) -> Response + Send + Sync>;

struct State {
    features: IndexFeatures,
    artifacts: Vec<Artifact>,
    hook: Hook,
}

impl Index {
    /// Starts an empty index.
    #[expect(clippy::new_without_default, reason = "it starts a server")]
    pub fn new() -> Self {
        let features = IndexFeatures {
            format: PageFormat::Json,
            metadata: true,
            ranges: true,
            page_caching: "no-cache",
            file_caching: "max-age=365000000, immutable, public",
            login: None,
        };
        let hook = Arc::new(|_: &Request, response| response);
        let state = Arc::new(RwLock::new(State { features, artifacts: Vec::new(), hook }));
        let shared = state.clone();
        let server = Server::start(move |request| {
            let state = shared.read().unwrap();
            let (response, hook) = (state.respond(request), state.hook.clone());
            drop(state);
            hook(request, response)
        });
        Self { server, state }
    }

    /// Adds a file, or replaces the one of that name.
    pub fn publish(&self, artifact: impl Into<Artifact>) {
        let artifact = artifact.into();
        let artifacts = &mut self.state.write().unwrap().artifacts;
        artifacts.retain(|other| other.file_name != artifact.file_name);
        artifacts.push(artifact);
    }

    /// Changes what the index offers.
    pub fn configure(&self, change: impl FnOnce(&mut IndexFeatures)) {
        change(&mut self.state.write().unwrap().features);
    }

    /// Passes every response through `hook`, which may delay, corrupt or replace it.
    pub fn intercept(&self, hook: impl Fn(&Request, Response) -> Response + Send + Sync + 'static) {
        self.state.write().unwrap().hook = Arc::new(hook);
    }

    /// The URL for `--index-url`.
    pub fn url(&self) -> String {
        self.server.url("/simple/")
    }

    /// The URL for `--find-links`.
    pub fn links_url(&self) -> String {
        self.server.url("/links/")
    }

    /// The URL of a file.
    pub fn file_url(&self, file_name: &str) -> String {
        self.server.url(&file_path(file_name))
    }

    /// The requests since the log was last taken, in the order of their responses.
    pub fn take_log(&self) -> Vec<LoggedRequest> {
        self.server.take_log()
    }

    /// Takes the log as sorted lines, such as `GET /simple/app/ 200`.
    pub fn take_requests(&self) -> Vec<String> {
        let line = |LoggedRequest { request, status, .. }: LoggedRequest| {
            format!("{} {} {status}", request.method, request.path)
        };
        let mut lines: Vec<String> = self.take_log().into_iter().map(line).collect();
        lines.sort();
        lines
    }
}

impl State {
    fn respond(&self, request: &Request) -> Response {
        if let Some(login) = self.features.login
            && request.header("Authorization")
                != Some(&format!("Basic {}", BASE64_STANDARD.encode(login)))
        {
            return Response::empty(401).header("WWW-Authenticate", "Basic realm=\"index\"");
        }
        let response = match request.path.split('/').collect::<Vec<_>>()[..] {
            ["", "simple", project, ""] => self.project_page(project, request),
            ["", "links", ""] => {
                Some(self.page("text/html", self.html(self.artifacts.iter()), request))
            }
            ["", "files", name] => self.file(name, request),
            _ => None,
        };
        response.unwrap_or_else(|| Response::empty(404))
    }

    fn project_page(&self, project: &str, request: &Request) -> Option<Response> {
        let mut files = self.artifacts.iter().filter(|file| file.project() == project).peekable();
        files.peek()?;
        Some(match self.features.format {
            PageFormat::Html => self.page("text/html", self.html(files), request),
            PageFormat::Json => {
                let files: Vec<Value> = files.map(|file| self.json(file)).collect();
                let page = json!({"meta": {"api-version": "1.1"}, "name": project, "files": files});
                self.page("application/vnd.pypi.simple.v1+json", page.to_string(), request)
            }
        })
    }

    fn page(&self, content_type: &str, text: String, request: &Request) -> Response {
        Response::new(200, text.as_bytes())
            .header("Content-Type", content_type)
            .header("Cache-Control", self.features.page_caching)
            .tagged(&sha256(text.as_bytes()), request)
    }

    fn file(&self, name: &str, request: &Request) -> Option<Response> {
        let find = |name| self.artifacts.iter().find(|file| file.file_name == name);
        let (bytes, etag) = match name.strip_suffix(".metadata") {
            Some(wheel) => self.metadata(find(wheel)?).map(|bytes| (bytes, sha256(bytes)))?,
            None => find(name).map(|file| (file.bytes.as_slice(), file.sha256.clone()))?,
        };
        let response = Response::new(200, bytes)
            .header("Content-Type", "application/octet-stream")
            .header("Cache-Control", self.features.file_caching)
            .tagged(&etag, request);
        Some(if self.features.ranges { response.ranged(request) } else { response })
    }

    fn json(&self, file: &Artifact) -> Value {
        let metadata = self.metadata(file).map(|bytes| json!({"sha256": sha256(bytes)}));
        json!({
            "filename": file.file_name,
            "url": file_path(&file.file_name),
            "hashes": {"sha256": file.sha256},
            "size": file.bytes.len(),
            "upload-time": file.uploaded,
            "requires-python": file.requires_python,
            "core-metadata": metadata.unwrap_or(json!(false)),
            "yanked": file.yanked.as_ref().map_or(json!(false), |reason| json!(reason)),
        })
    }

    fn html<'a>(&self, files: impl Iterator<Item = &'a Artifact>) -> String {
        let anchor = |file: &Artifact| {
            let metadata = self.metadata(file).map(|bytes| format!("sha256={}", sha256(bytes)));
            let attributes = [
                ("href", Some(format!("{}#sha256={}", file_path(&file.file_name), file.sha256))),
                ("data-requires-python", file.requires_python.clone()),
                ("data-core-metadata", metadata),
                ("data-yanked", file.yanked.clone()),
            ];
            let attributes: String = attributes
                .into_iter()
                .filter_map(|(name, value)| Some(format!(" {name}=\"{}\"", escape(&value?))))
                .collect();
            format!("<a{attributes}>{}</a><br>\n", file.file_name)
        };
        let anchors: String = files.map(anchor).collect();
        format!("<!DOCTYPE html>\n<html><body>\n{anchors}</body></html>\n")
    }

    fn metadata<'a>(&self, file: &'a Artifact) -> Option<&'a [u8]> {
        file.metadata.as_deref().filter(|_| self.features.metadata)
    }
}

fn file_path(file_name: &str) -> String {
    format!("/files/{}", file_name.replace('+', "%2B"))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
