//! What every command is given: the interpreter, the cache directory, the network settings and the
//! ways to reach the user.
//!
//! The binary fills in a [`Context`], so that no crate above this one reads the process
//! environment. This crate knows nothing of requirements or of what is installed.

mod error;
mod safeguards;

use std::{
    path::{Path, PathBuf},
    sync::{Arc, LazyLock},
};

use pipjet_bytecode::{BytecodeTarget, OptimizationLevel, PycInvalidationMode};
use pipjet_config::EnvVars;
use pipjet_diagnostics::Result;
use pipjet_events::{Events, Interrupt};
use pipjet_metadata::Link;
use pipjet_platform::{conventions::TEMP_DIRS, fs::is_writable};
use pipjet_python::Interpreter;
use pipjet_vcs::{ExistsAction, VcsPrompts};

pub use self::{
    error::{CODES, UNUSABLE_DESTINATION, conflicting_options, invalid_option},
    safeguards::Safeguards,
};

/// The release of pip whose behaviour is matched. Reports include it, since their readers check it.
pub const PIP_VERSION: &str = "26.3.1";

/// The settings of one run that do not depend on its command.
#[derive(Clone)]
pub struct Context {
    /// The Python to work on.
    pub interpreter: Interpreter,
    /// The cache directory, or `None` under `--no-cache-dir`.
    pub cache: Option<PathBuf>,
    /// `--cache-max-size`, in bytes.
    pub cache_max_size: Option<u64>,
    /// The environment variables of the process.
    pub env_vars: Arc<EnvVars>,
    /// Proxies, certificates, retries and timeouts.
    pub network: pipjet_http::HttpSettings,
    /// The index that is used when no other is given.
    pub public_index: PublicIndex,
    /// Prompts the user.
    pub prompter: Arc<dyn Prompter>,
    /// `--exists-action`
    pub exists_action: Option<ExistsAction>,
    /// Whether the output of subprocesses is shown as it is written.
    pub is_verbose: bool,
    /// The command line as the history records it, or `None` if changes are not to be recorded.
    pub recorded_command: Option<Arc<[String]>>,
    /// Receives progress and warnings.
    pub events: Events,
    /// Raised by Ctrl-C.
    pub interrupt: Interrupt,
}

/// The default index, which is a setting of pipjet's build.
#[derive(Clone, Copy, Debug)]
pub struct PublicIndex {
    /// The URL of its simple API.
    pub url: &'static str,
    /// The hosts that serve its files, separated by spaces.
    pub file_hosts: &'static str,
}

impl PublicIndex {
    /// Whether `link` points to one of its files.
    pub fn serves(&self, link: &Link) -> bool {
        let host = link.host().split(':').next().unwrap_or_default();
        self.file_hosts
            .split(' ')
            .any(|known| !known.is_empty() && known.eq_ignore_ascii_case(host))
    }
}

/// Prompts the user.
pub trait Prompter: Send + Sync {
    /// Whether prompts are allowed, which they are not under `--no-input`.
    fn is_allowed(&self) -> bool;

    /// Shows `question` until the user types one of `choices`.
    fn choose<'a>(&self, question: &str, choices: &[&'a str]) -> Result<&'a str>;
}

impl Context {
    /// Reports the interpreter and the cache directory in a verbose run.
    pub fn log_settings(&self) {
        let (version, python) = (self.interpreter.version(), self.interpreter.executable());
        let cache = self.cache.as_ref().map(|dir| format!("the cache at {}", dir.display()));
        let cache = cache.as_deref().unwrap_or("no cache");
        if self.is_verbose {
            self.events.detail(format!("Using {}", pip_version(&self.interpreter)));
        }
        self.events.detail(format!("Using Python {version} at {}, and {cache}", python.display()));
    }

    /// The kind of bytecode that the interpreter would write.
    pub fn bytecode_target(&self) -> BytecodeTarget {
        let env_var = |name: &str| self.env_vars.get(name).map(Into::into);
        BytecodeTarget {
            executable: self.interpreter.executable().into(),
            magic: self.interpreter.bytecode_magic(),
            cache_tag: self.interpreter.cache_tag().into(),
            invalidation_mode: PycInvalidationMode::from_env_vars(env_var),
            optimization: OptimizationLevel::from_env_vars(env_var),
        }
    }

    /// The first writable directory among those that Python's `tempfile` tries.
    pub fn temp_dir(&self) -> PathBuf {
        let named = ["TMPDIR", "TEMP", "TMP"].into_iter().filter_map(|it| self.env_vars.get(it));
        let mut all = named.map(Path::new).chain(TEMP_DIRS.iter().chain(&["."]).map(Path::new));
        let usable = all.find(|dir| dir.is_dir() && is_writable(dir));
        pipjet_platform::path::absolute(usable.unwrap_or(Path::new(TEMP_DIRS[0])))
    }

    /// A version control client whose subprocesses end when `interrupt` is raised.
    pub fn vcs_client(&self, interrupt: &Interrupt) -> pipjet_vcs::VcsClient {
        let full_clones = self.env_vars.get_non_empty("PIP_NO_PARTIAL_CLONE_FOR_BROKEN_GIT_SERVER");
        pipjet_vcs::VcsClient {
            cache_dir: self.cache.clone(),
            prompts: if self.prompter.is_allowed() {
                VcsPrompts::Allowed
            } else {
                VcsPrompts::Disabled
            },
            full_clones: full_clones.is_some_and(|value| {
                !matches!(&*value.to_lowercase(), "0" | "n" | "no" | "f" | "false" | "off")
            }),
            events: self.events.clone(),
            interrupt: interrupt.clone(),
        }
    }
}

/// A path as pip displays it: starting with `./` if it is in the working directory.
pub fn display_path(path: &Path) -> String {
    static WORKING_DIR: LazyLock<PathBuf> =
        LazyLock::new(|| std::env::current_dir().unwrap_or_default());
    match path.strip_prefix(&*WORKING_DIR) {
        Ok(relative) if relative.as_os_str().is_empty() => "./.".into(),
        Ok(relative) if path.is_absolute() => Path::new(".").join(relative).display().to_string(),
        _ => path.display().to_string(),
    }
}

/// A line in the format of `pip --version`, which other tools parse.
pub fn pip_version(interpreter: &Interpreter) -> String {
    let program = std::env::current_exe().unwrap_or_else(|_| "pipjet".into());
    let python = &interpreter.markers().python_version;
    format!("pip {PIP_VERSION} from {} (python {python})", program.display())
}
