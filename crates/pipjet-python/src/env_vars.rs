//! The environment variables that affect Python discovery and the probe's output.

use std::{
    ffi::{OsStr, OsString},
    process::Command,
    sync::Arc,
};

/// These affect the probe's output, so they are part of its cache key.
const AFFECT_PROBE: [&str; 14] = [
    "HOME",
    "PYTHONHOME",
    "PYTHONPLATLIBDIR",
    "PYTHONUSERBASE",
    "PYTHONNOUSERSITE",
    "PYTHONEXECUTABLE",
    "__PYVENV_LAUNCHER__",
    "_PYTHON_HOST_PLATFORM",
    "_PYTHON_PROJECT_BASE",
    "_PYTHON_SYSCONFIGDATA_NAME",
    "_PYTHON_SYSCONFIGDATA_PATH",
    "MACOSX_DEPLOYMENT_TARGET",
    "DEB_PYTHON_INSTALL_LAYOUT",
    "RPM_BUILD_ROOT",
];

/// These are used only by code that runs every time, so they are not part of the cache key.
const NOT_CACHED: [&str; 11] = [
    "PATH",
    "VIRTUAL_ENV",
    "CONDA_PREFIX",
    "PYTHONPATH",
    "LC_ALL",
    "LC_MESSAGES",
    "LANG",
    "PYENV_ROOT",
    "PYENV_VERSION",
    "MISE_DATA_DIR",
    "XDG_DATA_HOME",
];

/// The values of the relevant environment variables that are set.
#[derive(Clone, Debug, Default)]
pub(crate) struct PythonEnvVars(Arc<[(&'static str, OsString)]>);

impl PythonEnvVars {
    pub(crate) fn read(env_var: impl Fn(&str) -> Option<OsString>) -> Self {
        let names = AFFECT_PROBE.into_iter().chain(NOT_CACHED);
        Self(names.filter_map(|name| Some((name, env_var(name)?))).collect())
    }

    /// The value of `name`, unless it is unset or empty.
    pub(crate) fn get(&self, name: &str) -> Option<&OsStr> {
        let found = self.0.iter().find(|(key, value)| *key == name && !value.is_empty());
        found.map(|(_, value)| value.as_os_str())
    }

    pub(crate) fn cache_key_entries(&self) -> impl Iterator<Item = &(&'static str, OsString)> {
        self.0.iter().filter(|(name, _)| AFFECT_PROBE.contains(name))
    }

    /// Gives `command` exactly the values in the cache key, whatever this process's environment
    /// holds.
    pub(crate) fn apply(&self, command: &mut Command) {
        for name in AFFECT_PROBE {
            command.env_remove(name);
        }
        command
            .env_remove("PYTHONPATH")
            .envs(self.cache_key_entries().map(|(name, value)| (name, value)));
    }
}
