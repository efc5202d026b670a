//! The Python that a command works on, and the cache that goes with it.

use std::{
    io,
    path::{Path, PathBuf},
};

use pipjet_config::EnvVars;
use pipjet_diagnostics::Diagnostic;
use pipjet_events::Events;
use pipjet_python::{Interpreter, PythonRequest, PythonSearch, PythonSelector, Venv};
use pipjet_store::Store;

use crate::{commands::Subject, options::General};

/// Failures are kept until a command needs what failed, since some need neither.
pub(crate) struct Target {
    python: Result<Found, Diagnostic>,
    choice: Option<PythonSelector>,
    cache: Option<Result<PathBuf, String>>,
}

enum Found {
    Python(Interpreter),
    Environment(Venv),
}

impl Target {
    pub(crate) fn find(subject: Subject, general: &General, variables: &EnvVars) -> Self {
        let cache = find_cache(general, variables);
        let usable = cache.as_ref().and_then(|cache| cache.as_deref().ok());

        let mut search = PythonSearch::from_env_vars(|name| variables.get(name).map(Into::into));
        search.python.clone_from(&general.python);
        search.invoked_as = std::env::args_os().next().map(Into::into);
        let choice = (subject == Subject::BaseByVersion).then(|| {
            PythonSelector::new(
                search.clone(),
                &pipjet_platform::path::absolute(".".as_ref()),
                usable,
            )
        });
        let python = match (&choice, &general.environment) {
            (Some(choice), _) => choice.default_python().map(Found::Python),
            (None, Some(dir)) if subject == Subject::Environment => {
                Venv::open_or_create(dir, &search, usable).map(Found::Environment)
            }
            (None, _) => Interpreter::find(&search, usable).map(Found::Python),
        };
        Self { python: python.map_err(Into::into), choice, cache }
    }

    /// An installed Python that fits `required`, for a command that goes by versions.
    pub(super) fn fitting(
        &self,
        required: Option<&PythonRequest>,
        events: &Events,
    ) -> Result<Interpreter, Diagnostic> {
        match &self.choice {
            Some(choice) => Ok(choice.select(self.found().ok(), required, events)?),
            None => self.interpreter(),
        }
    }

    /// Follows the options again, once this Python's own `pip.conf` has been read.
    pub(crate) fn reconsider_cache(&mut self, general: &General, variables: &EnvVars) {
        self.cache = find_cache(general, variables);
    }

    pub(crate) fn interpreter(&self) -> Result<Interpreter, Diagnostic> {
        self.found().cloned().map_err(Clone::clone)
    }

    /// The directory that may hold a `pip.conf` for this Python alone.
    pub(crate) fn prefix(&self) -> Option<&Path> {
        self.found().ok().map(Interpreter::prefix)
    }

    /// The cache's directory, unless it is turned off or cannot be used.
    pub(crate) fn cache(&self) -> Option<&Path> {
        self.cache.as_ref()?.as_deref().ok()
    }

    pub(super) fn cache_warning(&self) -> Option<&String> {
        self.cache.as_ref()?.as_ref().err()
    }

    /// Removes the venv if `-E` has just created it and it is still empty.
    pub(super) fn discard_if_new(self) -> io::Result<()> {
        match self.python {
            Ok(Found::Environment(venv)) => venv.discard(),
            _ => Ok(()),
        }
    }

    fn found(&self) -> Result<&Interpreter, &Diagnostic> {
        self.python.as_ref().map(|found| match found {
            Found::Python(interpreter) => interpreter,
            Found::Environment(venv) => venv.interpreter(),
        })
    }
}

/// The cache's directory, or the warning about why it cannot be used. `None` if it is turned off.
fn find_cache(general: &General, variables: &EnvVars) -> Option<Result<PathBuf, String>> {
    let named =
        || general.cache_dir.clone().or_else(|| pipjet_config::default_cache_dir(variables));
    let dir = pipjet_platform::path::absolute(&(!general.no_cache_dir).then(named)??);
    Some(Store::check_access(&dir).map(|()| dir).map_err(|error| error.to_string()))
}
