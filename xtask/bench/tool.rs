//! Runs an installer so that each sees the same machine.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use pipjet_tests::Python;
use serde::Deserialize;

use crate::stopwatch::{self, Reading};

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    Pipjet,
    #[default]
    Uv,
    Pip,
}

pub(crate) struct Tool {
    pub(crate) kind: Kind,
    pub(crate) program: PathBuf,
}

/// What one run sees.
#[derive(Clone)]
pub(crate) struct Place<'a> {
    /// Holds `venv`, `tmp` and the log.
    pub(crate) dir: PathBuf,
    /// The home directory, which holds the cache.
    pub(crate) home: PathBuf,
    pub(crate) workloads: PathBuf,
    pub(crate) index: &'a str,
    /// The most files that may be open at once, if that is limited.
    pub(crate) open_files: Option<u64>,
    /// Where pipjet writes its timeline.
    pub(crate) trace: Option<PathBuf>,
}

impl Kind {
    pub(crate) const ALL: [Self; 3] = [Self::Pipjet, Self::Uv, Self::Pip];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pipjet => "pipjet",
            Self::Uv => "uv",
            Self::Pip => "pip",
        }
    }
}

impl Place<'_> {
    pub(crate) fn venv(&self) -> PathBuf {
        self.dir.join("venv")
    }
}

impl Tool {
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
        let (venv, mut command) = (place.venv(), stopwatch::command(place.open_files)?);
        let (verb, rest) = line.split_once(' ').unwrap_or((line, ""));
        if verb == "python" {
            // This is the Python API, which looks for the program beside the interpreter.
            fs_err::os::unix::fs::symlink(&self.program, venv.join("bin/pipjet"))?;
            command.arg(venv.join("bin/python")).env_clear();
            command.env("PYTHONPATH", xtask::root().join("python"));
        } else {
            command.args(self.words(&venv.join("bin/python"))).env_clear();
            command.args((self.kind == Kind::Uv && verb != "run").then_some("pip")).arg(verb);
        }
        let scratch = place.dir.join("tmp");
        command.args(
            rest.split_whitespace().map(|it| it.replace("{tmp}", &scratch.to_string_lossy())),
        );
        let path = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([venv.join("bin")].into_iter().chain(env::split_paths(&path)))?;
        command.envs(place.trace.iter().map(|path| ("PIPJET_TRACE", path)));
        command.current_dir(&place.workloads).envs([
            ("HOME", place.home.clone()),
            ("PATH", path.into()),
            ("TMPDIR", place.dir.join("tmp")),
            ("VIRTUAL_ENV", venv),
            ("XDG_CACHE_HOME", place.home.join(".cache")),
        ]);
        command.envs([
            ("LANG", "C.UTF-8"),
            ("PIP_INDEX_URL", place.index),
            ("UV_DEFAULT_INDEX", place.index),
            ("PIP_CONFIG_FILE", "/dev/null"),
            ("PIP_DISABLE_PIP_VERSION_CHECK", "1"),
            ("UV_NO_CONFIG", "1"),
            // pip caches plain HTTP only from a trusted host.
            ("PIP_TRUSTED_HOST", "127.0.0.1"),
            // While a file is being recorded, its first byte comes late.
            ("PIP_TIMEOUT", "600"),
            ("UV_HTTP_TIMEOUT", "600"),
        ]);
        stopwatch::read(&mut command, &place.dir.join("log"))
            .with_context(|| format!("`{} {line}` failed", self.kind.name()))
    }
}
