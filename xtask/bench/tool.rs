//! Runs an installer so that each sees the same machine.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use pipjet_tests::Python;

use crate::stopwatch::{self, Reading};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Pipjet,
    Uv,
    Pip,
}

pub(crate) struct Tool {
    pub(crate) kind: Kind,
    pub(crate) program: PathBuf,
}

/// What one run sees.
pub(crate) struct Place<'a> {
    /// Holds `venv`, `tmp` and the log.
    pub(crate) folder: PathBuf,
    /// The home folder, which holds the cache.
    pub(crate) home: PathBuf,
    pub(crate) workloads: &'a Path,
    pub(crate) index: &'a str,
}

impl Tool {
    pub(crate) fn name(&self) -> &'static str {
        match self.kind {
            Kind::Pipjet => "pipjet",
            Kind::Uv => "uv",
            Kind::Pip => "pip",
        }
    }

    /// The tool's name and version.
    pub(crate) fn version(&self) -> Result<String> {
        let words = self.words(&Python::host().executable);
        let line = xtask::output(Command::new(&words[0]).args(&words[1..]).arg("--version"))?;
        Ok(line.split_whitespace().take(2).collect::<Vec<_>>().join(" "))
    }

    /// What starts the tool. pip runs in `python` itself, since `--python` would start it twice.
    fn words(&self, python: &Path) -> Vec<PathBuf> {
        match self.kind {
            Kind::Pipjet | Kind::Uv => vec![self.program.clone()],
            Kind::Pip => vec![python.into(), self.program.clone()],
        }
    }

    pub(crate) fn run(&self, line: &str, place: &Place) -> Result<Reading> {
        let venv = place.folder.join("venv");
        let mut command = stopwatch::command()?;
        command.args(self.words(&venv.join("bin/python")));
        command.args((self.kind == Kind::Uv).then_some("pip"));
        command.args(line.split(' '));
        if line.starts_with("install") {
            command.args(["--index-url", place.index]);
        }
        let path = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([venv.join("bin")].into_iter().chain(env::split_paths(&path)))?;
        command.current_dir(place.workloads).env_clear().envs([
            ("HOME", place.home.clone()),
            ("PATH", path.into()),
            ("TMPDIR", place.folder.join("tmp")),
            ("VIRTUAL_ENV", venv),
            ("XDG_CACHE_HOME", place.home.join(".cache")),
        ]);
        command.envs([
            ("LANG", "C.UTF-8"),
            ("PIP_CONFIG_FILE", "/dev/null"),
            ("PIP_DISABLE_PIP_VERSION_CHECK", "1"),
            ("UV_NO_CONFIG", "1"),
            // pip caches plain HTTP only from a trusted host.
            ("PIP_TRUSTED_HOST", "127.0.0.1"),
            // While a file is being recorded, its first byte comes late.
            ("PIP_TIMEOUT", "600"),
            ("UV_HTTP_TIMEOUT", "600"),
        ]);
        stopwatch::read(&mut command, &place.folder.join("log"))
            .with_context(|| format!("`{} {line}` failed", self.name()))
    }
}
