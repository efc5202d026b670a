//! Runs an installer in a controlled environment, which is the same for every installer.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};
use pipjet_tests::Python;
use serde::Deserialize;

use crate::{
    network::Index,
    stopwatch::{self, ResourceUsage},
};

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ToolKind {
    Pipjet,
    #[default]
    Uv,
    Pip,
    /// The second pipjet binary, which `--baseline` names.
    #[serde(skip)]
    OtherPipjet,
}

pub(crate) struct Tool {
    pub(crate) kind: ToolKind,
    pub(crate) program: PathBuf,
}

/// The directories, index and limits of one run.
#[derive(Clone)]
pub(crate) struct RunEnvironment<'a> {
    /// Holds `venv`, `tmp` and the log.
    pub(crate) dir: PathBuf,
    /// The home directory, which holds the cache.
    pub(crate) home: PathBuf,
    pub(crate) workloads: PathBuf,
    pub(crate) index: &'a Index,
    /// The most files that may be open at once, if that is limited.
    pub(crate) max_open_files: Option<u64>,
    /// The file that pipjet writes its trace to.
    pub(crate) trace: Option<PathBuf>,
}

impl ToolKind {
    pub(crate) fn is_pipjet(self) -> bool {
        matches!(self, Self::Pipjet | Self::OtherPipjet)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pipjet => "pipjet",
            Self::Uv => "uv",
            Self::Pip => "pip",
            Self::OtherPipjet => "other-pipjet",
        }
    }
}

impl RunEnvironment<'_> {
    pub(crate) fn venv(&self) -> PathBuf {
        self.dir.join("venv")
    }
}

impl Tool {
    /// The tool's name and version.
    pub(crate) fn version(&self) -> Result<String> {
        let argv = self.argv(&Python::host().executable);
        let line = xtask::output(Command::new(&argv[0]).args(&argv[1..]).arg("--version"))?;
        Ok(line.split_whitespace().take(2).collect::<Vec<_>>().join(" "))
    }

    /// The arguments that start the tool. pip is run by `python` directly, since `--python` would
    /// start pip twice.
    fn argv(&self, python: &Path) -> Vec<PathBuf> {
        match self.kind {
            ToolKind::Pipjet | ToolKind::OtherPipjet | ToolKind::Uv => vec![self.program.clone()],
            ToolKind::Pip => vec![python.into(), self.program.clone()],
        }
    }

    pub(crate) fn run(&self, line: &str, environment: &RunEnvironment) -> Result<ResourceUsage> {
        let (venv, mut command) =
            (environment.venv(), stopwatch::command(environment.max_open_files)?);
        let (subcommand, rest) = line.split_once(' ').unwrap_or((line, ""));
        if subcommand == "python" {
            // This is the Python API, which looks for the program beside the interpreter.
            fs_err::os::unix::fs::symlink(&self.program, venv.join("bin/pipjet"))?;
            command.arg(venv.join("bin/python")).env_clear();
            command.env("PYTHONPATH", xtask::root().join("python"));
        } else {
            command.args(self.argv(&venv.join("bin/python"))).env_clear();
            command
                .args((self.kind == ToolKind::Uv && subcommand != "run").then_some("pip"))
                .arg(subcommand);
        }
        let temp_dir = environment.dir.join("tmp");
        command.args(
            rest.split_whitespace().map(|it| it.replace("{tmp}", &temp_dir.to_string_lossy())),
        );
        let path = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([venv.join("bin")].into_iter().chain(env::split_paths(&path)))?;
        command.envs(environment.trace.iter().map(|path| ("PIPJET_TRACE", path)));
        command.current_dir(&environment.workloads).envs([
            ("HOME", environment.home.clone()),
            ("PATH", path.into()),
            ("TMPDIR", environment.dir.join("tmp")),
            ("VIRTUAL_ENV", venv),
            ("XDG_CACHE_HOME", environment.home.join(".cache")),
        ]);
        match environment.index.ca_bundle() {
            Some(bundle) => command.env("SSL_CERT_FILE", bundle),
            // pip caches plain HTTP only from a trusted host.
            None => command.env("PIP_TRUSTED_HOST", "127.0.0.1"),
        };
        let index_url = environment.index.url();
        command.envs([
            ("LANG", "C.UTF-8"),
            ("PIP_INDEX_URL", &index_url),
            ("UV_DEFAULT_INDEX", &index_url),
            ("PIP_CONFIG_FILE", "/dev/null"),
            ("PIP_DISABLE_PIP_VERSION_CHECK", "1"),
            ("UV_NO_CONFIG", "1"),
            // The replay sends nothing of a file until it has recorded all of it.
            ("PIP_TIMEOUT", "600"),
            ("UV_HTTP_TIMEOUT", "600"),
        ]);
        stopwatch::measure(&mut command, &environment.dir.join("log"))
            .with_context(|| format!("`{} {line}` failed", self.kind.name()))
    }
}
