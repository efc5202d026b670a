//! The environment variables that decide which Python is found and what it says.

use std::{
    ffi::{OsStr, OsString},
    process::Command,
    sync::Arc,
};

/// These change the probe's answer, so they are part of its cache key.
const SHAPING: [&str; 14] = [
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

/// These are read on every run.
const OTHERS: [&str; 11] = [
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

/// Those of the variables above that are set.
#[derive(Clone, Debug, Default)]
pub(crate) struct Variables(Arc<[(&'static str, OsString)]>);

impl Variables {
    pub(crate) fn read(variable: impl Fn(&str) -> Option<OsString>) -> Self {
        let names = SHAPING.into_iter().chain(OTHERS);
        Self(names.filter_map(|name| Some((name, variable(name)?))).collect())
    }

    /// The value of `name`, unless it is unset or empty.
    pub(crate) fn get(&self, name: &str) -> Option<&OsStr> {
        let found = self.0.iter().find(|(key, value)| *key == name && !value.is_empty());
        found.map(|(_, value)| value.as_os_str())
    }

    pub(crate) fn shaping(&self) -> impl Iterator<Item = &(&'static str, OsString)> {
        self.0.iter().filter(|(name, _)| SHAPING.contains(name))
    }

    /// Makes `command` see the values that the cache key holds, whatever this process has.
    pub(crate) fn apply(&self, command: &mut Command) {
        for name in SHAPING {
            command.env_remove(name);
        }
        command.env_remove("PYTHONPATH").envs(self.shaping().map(|(name, value)| (name, value)));
    }
}
