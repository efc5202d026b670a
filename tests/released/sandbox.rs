//! Recreates the conditions under which a release was recorded, in a directory of any name.

use std::{ops::Deref, path::PathBuf};

use fs_err as fs;
use pipjet_tests::{
    Command, Outcome, Python, Tool, World,
    http::{Response, Server},
    sha256,
};

use crate::release::Release;

/// The directory in which every release was recorded.
pub(crate) const RECORDING_ROOT: &str = "/tmp/pipjet-recording";

/// A [`World`] with a release's input files, whose index is `http://index.test`.
///
/// Cache keys and lock files hold URLs, so the index cannot be on a port that differs from run to
/// run. Its host name is never looked up: a proxy on loopback responds for it.
pub(crate) struct Sandbox {
    world: World,
    proxy: Server,
}

impl Sandbox {
    pub(crate) fn new(release: &Release) -> Self {
        let world = World::new().without_index_flag();
        release.unpack("inputs.tar", &world.path(""));
        Self { proxy: serve_index(world.path("index")), world }
    }

    /// Fills the venv from an archive, as if the release had been run on this Python.
    pub(crate) fn with_venv(release: &Release, archive: &str) -> Self {
        let sandbox = Self::new(release);
        let lib = |series: &str| sandbox.venv().join(format!("lib/python{series}"));
        let (recorded, current) = (lib(&release.host("python")), lib(Python::host().series()));
        fs::rename(&current, &recorded).unwrap();
        release.unpack(archive, &sandbox.venv());
        fs::rename(&recorded, &current).unwrap();
        sandbox
    }

    pub(crate) fn pipjet(&self, line: &str) -> Command {
        self.with_index(self.world.command(Tool::Pipjet, line))
    }

    pub(crate) fn with_index(&self, command: Command) -> Command {
        command
            .env("PIP_INDEX_URL", "http://index.test/simple/")
            .env("PIP_PROXY", self.proxy.url(""))
            .env("PIP_TRUSTED_HOST", "index.test")
    }

    pub(crate) fn run(&self, line: &str) -> Outcome {
        self.pipjet(line).run()
    }

    /// The URLs requested since the last call, other than those found unchanged (status 304).
    /// Range requests do not count: a wheel without a hash has its metadata read on every run.
    pub(crate) fn take_downloads(&self) -> Vec<String> {
        let downloads = self.proxy.take_log().into_iter().filter(|it| it.status != 304);
        let downloads = downloads.filter(|it| it.request.header("Range").is_none());
        downloads.map(|exchange| exchange.request.path).collect()
    }
}

impl Deref for Sandbox {
    type Target = World;

    fn deref(&self) -> &World {
        &self.world
    }
}

/// Serves `root` with the headers of the recorder's proxy. Every response must be revalidated, so
/// no result depends on how old the fixtures are.
fn serve_index(root: PathBuf) -> Server {
    Server::start(move |request| {
        let Some(path) = request.path.strip_prefix("http://index.test/") else {
            return Response::empty(404);
        };
        let (file, content_type) = match root.join(path) {
            dir if dir.is_dir() => (dir.join("index.html"), "text/html"),
            file => (file, "application/octet-stream"),
        };
        let Ok(body) = fs::read(file) else { return Response::empty(404) };
        Response::new(200, body.as_slice())
            .header("Content-Type", content_type)
            .header("Cache-Control", "no-cache")
            .tagged(&sha256(&body), request)
    })
}
