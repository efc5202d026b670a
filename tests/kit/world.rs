//! A directory, a venv, a cache and an index that belong to one test.

use std::{
    collections::BTreeMap,
    env,
    ffi::OsString,
    path::{Path, PathBuf},
    sync::Arc,
};

use fs_err as fs;
use tempfile::TempDir;

use crate::{
    Artifact, Command, Index, Outcome, Python, Tree, pipjet_binary, python::pip_runner, tree,
};

/// The commands that are pointed at the world's index.
const INDEX_COMMANDS: [&str; 6] = ["install", "download", "wheel", "lock", "index", "sync"];

/// The proxy and certificate settings that a world on the real index inherits from the machine.
const NETWORK_ENV_VARS: [&str; 11] = [
    "CURL_CA_BUNDLE",
    "HTTPS_PROXY",
    "HTTP_PROXY",
    "NO_PROXY",
    "PIP_CERT",
    "REQUESTS_CA_BUNDLE",
    "SSL_CERT_DIR",
    "SSL_CERT_FILE",
    "http_proxy",
    "https_proxy",
    "no_proxy",
];

/// The installer that runs a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    /// The program under test.
    Pipjet,
    /// Real pip. A run costs about a second.
    Pip,
}

/// Commands run in the world's directory with its venv active, and see none of the machine's
/// environment variables, configuration, proxies or netrc.
pub struct World {
    dir: TempDir,
    index: Arc<Index>,
    default_index: DefaultIndex,
    python: &'static Python,
}

/// The index that a command uses when it names none.
#[derive(Clone, Copy, PartialEq, Eq)]
enum DefaultIndex {
    Loopback,
    Configured,
    Real,
}

impl World {
    /// An empty venv, an empty cache and an empty index.
    #[expect(clippy::new_without_default, reason = "it starts a server and writes to disk")]
    pub fn new() -> Self {
        Self::with(Arc::new(Index::new()), DefaultIndex::Loopback)
    }

    /// A world whose commands use the public index.
    pub fn on_real_index() -> Self {
        Self::with(Arc::new(Index::new()), DefaultIndex::Real)
    }

    /// A fresh directory, venv and cache on the same index.
    pub fn with_same_index(&self) -> Self {
        Self::with(self.index.clone(), self.default_index)
    }

    fn with(index: Arc<Index>, default_index: DefaultIndex) -> Self {
        // On macOS the temporary directory is behind a symlink, and programs report the resolved
        // path.
        let dir = TempDir::new_in(fs::canonicalize(env::temp_dir()).unwrap()).unwrap();
        let world = Self { dir, index, default_index, python: Python::host() };
        fs::create_dir(world.path("home")).unwrap();
        fs::create_dir(world.path("tmp")).unwrap();
        Python::host().create_venv(&world.venv());
        world
    }

    /// Replaces the venv with one of `python`.
    pub fn with_python(self, python: &'static Python) -> Self {
        let world = Self { python, ..self };
        world.reset_venv();
        world
    }

    /// Stops adding `--index-url` to commands, for tests that set the index by other means.
    pub fn without_index_flag(self) -> Self {
        Self { default_index: DefaultIndex::Configured, ..self }
    }

    /// Adds a file to the index: `"app 1.0; lib>=1"`, a [`Package`](crate::Package) or an
    /// [`Artifact`].
    pub fn publish(self, artifact: impl Into<Artifact>) -> Self {
        self.index.publish(artifact);
        self
    }

    /// Runs pipjet. `line` is split as a shell would split it.
    pub fn run(&self, line: &str) -> Outcome {
        self.command(Tool::Pipjet, line).run()
    }

    /// Runs real pip on the world's venv.
    pub fn pip(&self, line: &str) -> Outcome {
        self.command(Tool::Pip, line).run()
    }

    /// Runs Python code in the world's venv.
    pub fn python(&self, code: &str) -> Outcome {
        self.program(self.venv().join("bin/python"), "-c").arg(code).run()
    }

    /// Runs an installed script.
    pub fn script(&self, name: &str, line: &str) -> Outcome {
        self.program(self.venv().join("bin").join(name), line).run()
    }

    /// Builds an installer's command, which can be adjusted before it runs.
    pub fn command(&self, tool: Tool, line: &str) -> Command {
        match tool {
            Tool::Pipjet => self.program(pipjet_binary(), line),
            Tool::Pip => {
                let mut command = self.program(self.venv().join("bin/python"), line);
                command.argv.insert(1, pip_runner().into());
                command
            }
        }
    }

    /// Builds any program's command, which can be adjusted before it runs.
    pub fn program(&self, program: impl Into<PathBuf>, line: &str) -> Command {
        let mut argv = shlex::split(line).unwrap_or_else(|| panic!("bad quotes in `{line}`"));
        let names_index = argv.iter().any(|word| {
            word == "-i" || word == "--no-index" || word.split('=').next() == Some("--index-url")
        });
        if self.default_index == DefaultIndex::Loopback
            && !names_index
            && let Some(at) = argv.iter().position(|word| INDEX_COMMANDS.contains(&word.as_str()))
        {
            argv.insert(at + 1, format!("--index-url={}", self.index.url()));
        }
        let argv = argv.into_iter().map(OsString::from);
        Command {
            argv: [program.into().into()].into_iter().chain(argv).collect(),
            env_vars: self.env_vars(),
            dir: self.dir.path().into(),
            input: String::new(),
        }
    }

    fn env_vars(&self) -> BTreeMap<OsString, OsString> {
        let machine_path = env::var_os("PATH").unwrap_or_default();
        let python_dir = self.python.executable.parent().unwrap().to_owned();
        let path = [self.venv().join("bin"), python_dir];
        let path = env::join_paths(path.into_iter().chain(env::split_paths(&machine_path)));
        let mut env_vars = vec![
            ("HOME", self.path("home").into()),
            ("LANG", "C.UTF-8".into()),
            ("PATH", path.unwrap()),
            // This value turns off every configuration file, the machine's included.
            ("PIP_CONFIG_FILE", "/dev/null".into()),
            ("PIP_DISABLE_PIP_VERSION_CHECK", "1".into()),
            ("TMPDIR", self.path("tmp").into()),
            ("VIRTUAL_ENV", self.venv().into()),
            ("XDG_CACHE_HOME", self.cache().into()),
        ];
        if self.default_index == DefaultIndex::Real {
            let inherit = |name| Some((name, env::var_os(name)?));
            env_vars.extend(NETWORK_ENV_VARS.into_iter().filter_map(inherit));
        }
        env_vars.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    /// Runs `lines` in an empty venv through pip, and then again through pipjet. After each line,
    /// both must have succeeded and left the same tree. Leaves pipjet's result in place.
    #[track_caller]
    pub fn assert_same_as_pip(&self, lines: &[&str]) {
        self.reset_venv();
        let by_pip = |line: &&str| {
            self.pip(line).success();
            self.tree().without_installer_specifics()
        };
        let expected: Vec<Tree> = lines.iter().map(by_pip).collect();
        self.reset_venv();
        for (line, expected) in lines.iter().zip(expected) {
            self.run(line).success();
            let differences = expected.differences(&self.tree().without_installer_specifics());
            assert!(differences.is_empty(), "`{line}`, from pip to pipjet: {differences:#?}");
        }
    }

    /// Replaces the venv with an empty one. The cache is kept.
    pub fn reset_venv(&self) {
        fs::remove_dir_all(self.venv()).unwrap();
        self.python.create_venv(&self.venv());
    }

    /// The venv's packages as `name version`, sorted, with normalised names.
    pub fn installed(&self) -> Vec<String> {
        self.installed_in("venv")
    }

    /// The packages of another venv in the world's directory.
    pub fn installed_in(&self, venv: &str) -> Vec<String> {
        tree::packages(&self.python.site_packages(&self.path(venv)))
    }

    /// A snapshot of the venv.
    pub fn tree(&self) -> Tree {
        Tree::read(&self.venv())
    }

    /// Writes a file, and the directories above it, in the world's directory.
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// Saves an archive in `dir`, under its own name.
    pub fn save(&self, dir: &str, artifact: impl Into<Artifact>) -> PathBuf {
        let artifact = artifact.into();
        self.write(Path::new(dir).join(artifact.file_name), artifact.bytes)
    }

    /// The text of a file in `site-packages`.
    pub fn read_installed(&self, path: &str) -> String {
        fs::read_to_string(self.site_packages().join(path)).unwrap()
    }

    /// The world's index.
    pub fn index(&self) -> &Index {
        &self.index
    }

    /// A path in the world's directory, which is the working directory of its commands.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(path)
    }

    /// The active venv.
    pub fn venv(&self) -> PathBuf {
        self.path("venv")
    }

    /// The active venv's `site-packages`.
    pub fn site_packages(&self) -> PathBuf {
        self.python.site_packages(&self.venv())
    }

    /// The user's cache directory, in which each tool keeps its own.
    pub fn cache(&self) -> PathBuf {
        self.path("home/.cache")
    }
}
