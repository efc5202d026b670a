//! What every operation is given: the Python to work on, and the ways to reach the outside.

mod spares;
mod upkeep;

use std::{
    path::{Path, PathBuf},
    sync::{Arc, LazyLock},
};

use pipjet_bytecode::{BytecodeTarget, OptimizationLevel, PycInvalidationMode};
use pipjet_config::EnvVars;
use pipjet_events::{Events, Interrupt};
use pipjet_installer::Destination;
use pipjet_platform::{conventions::TEMP_DIRS, fs::is_writable, system::is_root};
use pipjet_python::{InstallLocation, Interpreter};
use pipjet_site::InstalledPackages;
use pipjet_vcs::{ExistsAction, VcsPrompts};

use self::spares::CachedWheels;
pub(crate) use self::upkeep::{age_out, fit_environments};
use crate::Result;

/// The surroundings of one run.
#[derive(Clone)]
pub struct Context {
    /// The Python to work on.
    pub interpreter: Interpreter,
    /// The cache's directory, unless there is to be none.
    pub cache: Option<PathBuf>,
    /// The most bytes that the cache may hold, if not the default.
    pub cache_max_size: Option<u64>,
    /// The process's variables.
    pub variables: Arc<EnvVars>,
    /// Proxies, certificates, retries and the like.
    pub network: pipjet_http::HttpSettings,
    /// The index that is used when no other is named.
    pub public_index: PublicIndex,
    /// How to ask the user, unless that is forbidden.
    pub prompter: Arc<dyn Prompter>,
    /// The answer for a path that is in the way, given in advance.
    pub exists_action: Option<ExistsAction>,
    /// Whether the user sees the output of other programs as it comes.
    pub is_verbose: bool,
    /// Where progress goes.
    pub events: Events,
    /// Raised by Ctrl-C.
    pub interrupt: Interrupt,
}

/// The addresses that pipjet was built with.
#[derive(Clone, Copy, Debug)]
pub struct PublicIndex {
    /// The URL of its simple API.
    pub url: &'static str,
    /// The hosts that serve its files, separated by spaces.
    pub file_hosts: &'static str,
}

impl PublicIndex {
    /// Whether `link` is one of its files.
    pub(crate) fn serves(&self, link: &pipjet_metadata::Link) -> bool {
        let host = link.host().split(':').next().unwrap_or_default();
        self.file_hosts
            .split(' ')
            .any(|known| !known.is_empty() && known.eq_ignore_ascii_case(host))
    }
}

/// Puts questions to the user.
pub trait Prompter: Send + Sync {
    /// Whether questions may be asked at all.
    fn is_allowed(&self) -> bool;

    /// Asks until the answer is one of `choices`.
    fn choose<'a>(&self, question: &str, choices: &[&'a str]) -> Result<&'a str>;
}

/// The protections around an environment that is not a venv.
#[derive(Clone, Copy, Debug, Default)]
pub struct Safeguards {
    /// `--break-system-packages`
    pub break_system_packages: bool,
    /// `--root-user-action ignore`
    pub allow_root: bool,
}

impl Safeguards {
    pub(crate) fn check(self, context: &Context) -> Result<()> {
        if !self.break_system_packages {
            context.interpreter.check_externally_managed()?;
        }
        Ok(())
    }

    pub(crate) fn warn_about_root(self, context: &Context) {
        if !self.allow_root && !context.interpreter.is_venv() && is_root() {
            context.events.warn(
                "Running pip as the 'root' user can result in broken permissions and conflicting \
                 behaviour with the system package manager. Use a virtual environment, as -E .venv \
                 makes one, or pass --root-user-action=ignore.",
            );
        }
    }
}

impl Context {
    /// Tells a verbose run which Python and cache it has.
    pub(crate) fn describe(&self) {
        let (version, python) = (self.interpreter.version(), self.interpreter.executable());
        let cache = self.cache.as_ref().map(|dir| format!("the cache at {}", dir.display()));
        let cache = cache.as_deref().unwrap_or("no cache");
        self.events.detail(format!("Using Python {version} at {}, and {cache}", python.display()));
    }

    /// What is installed, once anything that a killed run left half done has been put right.
    pub(crate) fn recovered_site(&self) -> Result<InstalledPackages> {
        let interpreter = &self.interpreter;
        let user_site = interpreter.uses_user_site().then(|| interpreter.user_site());
        for dir in interpreter.site_dirs().chain(user_site) {
            pipjet_installer::recover(dir, &self.events)?;
        }
        let site = InstalledPackages::read(interpreter);
        let warnings = site.warnings().iter().cloned().chain(site.duplicate_warnings());
        warnings.for_each(|warning| self.events.warn(warning));
        Ok(site)
    }

    /// The directories of `location`, with the cache as the source of files that need restoring.
    pub(crate) fn destination(&self, location: &InstallLocation) -> Destination {
        let mut destination = Destination::new(&self.interpreter, location);
        destination.restore_source = Some(Arc::new(CachedWheels(self.clone())));
        destination
    }

    pub(crate) fn bytecode_target(&self) -> BytecodeTarget {
        let variable = |name: &str| self.variables.get(name).map(Into::into);
        BytecodeTarget {
            executable: self.interpreter.executable().into(),
            magic: self.interpreter.bytecode_magic(),
            cache_tag: self.interpreter.cache_tag().into(),
            invalidation_mode: PycInvalidationMode::from_env_vars(variable),
            optimization: OptimizationLevel::from_env_vars(variable),
        }
    }

    /// The first that can be written to of those that Python's `tempfile` tries.
    pub(crate) fn temporary_dir(&self) -> PathBuf {
        let named = ["TMPDIR", "TEMP", "TMP"].into_iter().filter_map(|it| self.variables.get(it));
        let mut all = named.map(Path::new).chain(TEMP_DIRS.iter().chain(&["."]).map(Path::new));
        let usable = all.find(|dir| dir.is_dir() && is_writable(dir));
        pipjet_platform::path::absolute(usable.unwrap_or(Path::new(TEMP_DIRS[0])))
    }

    pub(crate) fn vcs(&self, interrupt: &Interrupt) -> pipjet_vcs::VcsClient {
        let full_clones =
            self.variables.get_non_empty("PIP_NO_PARTIAL_CLONE_FOR_BROKEN_GIT_SERVER");
        pipjet_vcs::VcsClient {
            cache_dir: self.cache.clone(),
            prompts: if self.prompter.is_allowed() {
                VcsPrompts::Allowed
            } else {
                VcsPrompts::Disabled
            },
            full_clones: full_clones.is_some_and(|value| !matches!(value, "0" | "no" | "false")),
            events: self.events.clone(),
            interrupt: interrupt.clone(),
        }
    }
}

/// A path as pip shows it: from `./` if it lies in the working directory.
pub(crate) fn shown(path: &Path) -> String {
    static HERE: LazyLock<PathBuf> = LazyLock::new(|| std::env::current_dir().unwrap_or_default());
    match path.strip_prefix(&*HERE) {
        Ok(relative) if relative.as_os_str().is_empty() => "./.".into(),
        Ok(relative) if path.is_absolute() => Path::new(".").join(relative).display().to_string(),
        _ => path.display().to_string(),
    }
}
