//! The process environment, read once.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    path::PathBuf,
};

use pipjet_platform::os_text;

/// A snapshot of environment variables. It has no `Debug`, since values may be secrets.
#[derive(Clone, Default)]
pub struct EnvVars(BTreeMap<OsString, OsString>);

impl EnvVars {
    /// The environment variables of this process.
    pub fn from_process() -> Self {
        std::env::vars_os().collect()
    }

    /// The value of `name`, which may be empty.
    pub fn get(&self, name: &str) -> Option<&OsStr> {
        self.0.get(OsStr::new(name)).map(OsString::as_os_str)
    }

    /// The value of `name`, if it is valid UTF-8 and not empty.
    pub fn get_non_empty(&self, name: &str) -> Option<&str> {
        self.get(name)?.to_str().filter(|value| !value.is_empty())
    }

    /// The user's home directory: `HOME`, or else the one in the system's user database.
    pub fn home_dir(&self) -> Option<PathBuf> {
        let from_env = self.get("HOME").filter(|home_dir| !home_dir.is_empty());
        from_env.map(PathBuf::from).or_else(std::env::home_dir)
    }

    /// All names and values, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&OsStr, &OsStr)> {
        self.0.iter().map(|(name, value)| (name.as_os_str(), value.as_os_str()))
    }

    /// The environment variables that start with `prefix`, sorted by name, with `prefix` removed.
    pub(crate) fn with_prefix(&self, prefix: &str) -> impl Iterator<Item = (&str, String)> {
        self.0.iter().filter_map(move |(name, value)| {
            Some((name.to_str()?.strip_prefix(prefix)?, os_text::escape(value).into_owned()))
        })
    }
}

impl<K: Into<OsString>, V: Into<OsString>> FromIterator<(K, V)> for EnvVars {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect())
    }
}
