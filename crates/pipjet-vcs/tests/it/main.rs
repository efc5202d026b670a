//! Tests with the real version-control programs, on repositories in a temporary directory.

mod editables;
mod git;
mod other_systems;
mod urls;

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::Link;
use pipjet_vcs::{Checkout, Repository, VcsClient};
use tempfile::TempDir;

/// A directory with a repository at `origin`, whose file `n` holds the number of its revision.
struct Fixture {
    root: TempDir,
    program: &'static str,
    client: VcsClient,
}

impl Fixture {
    fn new(program: &'static str) -> Self {
        let root = TempDir::new().expect("a temporary directory");
        let client =
            VcsClient { cache_dir: Some(root.path().join("cache")), ..VcsClient::default() };
        Self { root, program, client }
    }

    /// Records a skip, and returns `None`, if `program` is not installed.
    fn if_installed(program: &'static str) -> Option<Self> {
        pipjet_tests::program_or_skip(program).map(|_| Self::new(program))
    }

    /// A git repository with tag `v1`, then `main` at 2 and `topic` at 3.
    fn git() -> Self {
        let fixture = Self::new("git");
        fixture.sh("git init -q -b main origin; cd origin; mkdir sub; touch sub/setup.py
             echo 1 > n; git add .; git commit -qm 1; git tag -a v1 -m v1
             echo 2 > n; git commit -qam 2
             git checkout -qb topic; echo 3 > n; git commit -qam 3; git checkout -q main");
        fixture
    }

    fn sh(&self, script: &str) -> String {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(self.root.path()).env("HOME", self.root.path());
        for name in
            ["GIT_AUTHOR_NAME", "GIT_COMMITTER_NAME", "EMAIL", "HGUSER", "BRZ_EMAIL", "BZR_EMAIL"]
        {
            shell.env(name, "test@example.org");
        }
        let output = shell.output().expect("a shell");
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).trim().to_owned()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// The URL of `rest`, which is a directory name followed by any revision or fragment.
    fn url(&self, rest: &str) -> String {
        format!("{}+{}/{rest}", self.program, Link::from_path(self.root.path()))
    }

    fn repository(&self, rest: &str) -> Repository {
        parse(&self.url(rest)).expect("a valid URL")
    }

    fn checkout(&self, rest: &str) -> Result<Checkout, String> {
        self.checkout_of(&self.repository(rest))
    }

    fn checkout_of(&self, repository: &Repository) -> Result<Checkout, String> {
        let dir = TempDir::new_in(self.root.path()).expect("a temporary directory").keep();
        let pin = self.client.resolve_revision(repository).map_err(rendered)?;
        self.client.checkout(repository, pin.as_ref(), &dir).map_err(rendered)
    }
}

fn parse(url: &str) -> Result<Repository, String> {
    Repository::parse(&url.parse().expect("a URL")).map_err(rendered)
}

fn rendered(error: pipjet_vcs::Error) -> String {
    Diagnostic::from(error).to_string()
}

fn number_in(dir: &Path) -> u32 {
    fs_err::read_to_string(dir.join("n")).expect("a file").trim().parse().expect("a number")
}
