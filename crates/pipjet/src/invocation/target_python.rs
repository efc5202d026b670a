//! The target Python of a command, and the cache directory.

use std::{
    io,
    path::{Path, PathBuf},
};

use pipjet_config::EnvVars;
use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_options::GeneralArgs;
use pipjet_python::{Interpreter, PythonRequest, PythonSearch, PythonSelector, Venv};
use pipjet_store::Store;

/// How a command uses the target Python.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PythonRole {
    /// As the environment to read or modify, as pip does.
    Environment,
    /// As the base interpreter of the environments that the command creates.
    Base,
    /// As a base interpreter too, but selected among the installed Pythons by version.
    BaseSelectedByVersion,
}

/// The results of finding the Python and the cache. Errors are deferred until a command needs what
/// failed, since some commands need neither.
pub(crate) struct TargetPython {
    python: Result<FoundPython, Diagnostic>,
    selector: Option<PythonSelector>,
    cache_dir: Option<Result<PathBuf, String>>,
}

enum FoundPython {
    Python(Interpreter),
    Environment(Venv),
}

impl TargetPython {
    pub(crate) fn find(role: PythonRole, general: &GeneralArgs, env_vars: &EnvVars) -> Self {
        let cache_dir = find_cache_dir(general, env_vars);
        let usable = cache_dir.as_ref().and_then(|cache_dir| cache_dir.as_deref().ok());

        let mut search = PythonSearch::from_env_vars(|name| env_vars.get(name).map(Into::into));
        search.python = general.python.clone().filter(|python| !python.as_os_str().is_empty());
        search.invoked_as = std::env::args_os().next().map(Into::into);
        let selector = (role == PythonRole::BaseSelectedByVersion).then(|| {
            PythonSelector::new(
                search.clone(),
                &pipjet_platform::path::absolute(".".as_ref()),
                usable,
            )
        });
        let python = match (&selector, &general.environment) {
            (Some(selector), _) => selector.default_python().map(FoundPython::Python),
            (None, Some(dir)) if role == PythonRole::Environment => {
                Venv::open_or_create(dir, &search, usable).map(FoundPython::Environment)
            }
            (None, _) => Interpreter::find(&search, usable)
                .inspect(|python| _ = python.is_venv() && Venv::keep(python.prefix()))
                .map(FoundPython::Python),
        };
        Self { python: python.map_err(Into::into), selector, cache_dir }
    }

    /// An installed Python that satisfies `required`, for a command that selects by version.
    pub(super) fn select(
        &self,
        required: Option<&PythonRequest>,
        events: &Events,
    ) -> Result<Interpreter, Diagnostic> {
        match &self.selector {
            Some(selector) => Ok(selector.select(self.found().ok(), required, events)?),
            None => self.interpreter(),
        }
    }

    /// Determines the cache directory again, after this Python's own `pip.conf` has been read.
    pub(crate) fn refresh_cache_dir(&mut self, general: &GeneralArgs, env_vars: &EnvVars) {
        self.cache_dir = find_cache_dir(general, env_vars);
    }

    pub(crate) fn interpreter(&self) -> Result<Interpreter, Diagnostic> {
        self.found().cloned().map_err(Clone::clone)
    }

    /// The prefix, which may contain this Python's own `pip.conf`.
    pub(crate) fn prefix(&self) -> Option<&Path> {
        self.found().ok().map(Interpreter::prefix)
    }

    /// The cache directory, unless the cache is disabled or unusable.
    pub(crate) fn cache_dir(&self) -> Option<&Path> {
        self.cache_dir.as_ref()?.as_deref().ok()
    }

    pub(super) fn cache_warning(&self) -> Option<&String> {
        self.cache_dir.as_ref()?.as_ref().err()
    }

    /// Adds a hint to `error` if its cause is a part of the cache that belongs to another user.
    pub(super) fn explain_cache_failure(&self, error: Diagnostic) -> Diagnostic {
        let find = |cache| pipjet_cache::find_inaccessible(cache, &error.to_string());
        match self.cache_dir().and_then(find) {
            Some(inaccessible) => error.hint(inaccessible.hint()),
            None => error,
        }
    }

    /// Removes the venv if `-E` has just created it and it is still empty.
    pub(super) fn discard_if_new(self) -> io::Result<()> {
        match self.python {
            Ok(FoundPython::Environment(venv)) => venv.discard(),
            _ => Ok(()),
        }
    }

    fn found(&self) -> Result<&Interpreter, &Diagnostic> {
        self.python.as_ref().map(|found| match found {
            FoundPython::Python(interpreter) => interpreter,
            FoundPython::Environment(venv) => venv.interpreter(),
        })
    }
}

/// The cache directory, or a warning about why it is unusable. `None` if the cache is disabled.
fn find_cache_dir(general: &GeneralArgs, env_vars: &EnvVars) -> Option<Result<PathBuf, String>> {
    let configured =
        || general.cache_dir.clone().or_else(|| pipjet_config::default_cache_dir(env_vars));
    let dir = pipjet_platform::path::absolute(&(!general.no_cache_dir).then(configured)??);
    Some(prepare_cache_dir(&dir).map(|()| dir))
}

fn prepare_cache_dir(dir: &Path) -> Result<(), String> {
    Store::check_access(dir).map_err(|error| error.to_string())?;
    pipjet_cache::check_access(dir).map_err(|error| error.to_string())?;
    pipjet_cache::add_ignore_markers(dir);
    Ok(())
}
