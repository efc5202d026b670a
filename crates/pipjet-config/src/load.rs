//! Finding and reading the configuration.

use std::path::{Path, PathBuf};

use pipjet_metadata::text::TextEncoding;
use pipjet_platform::conventions::NULL_DEVICE;

use crate::{
    ConfigScope, EnvVars, Error,
    ini::IniDocument,
    locations::{self, FILE_NAME},
};

/// The inputs that determine which configuration files and environment variables are read.
#[derive(Clone, Copy)]
pub struct ConfigSources<'a> {
    /// The process environment.
    pub env_vars: &'a EnvVars,
    /// The `sys.prefix` of the target Python, which contains the site configuration file.
    pub prefix: Option<&'a Path>,
    /// Whether `--isolated` was given.
    pub isolation: ConfigIsolation,
}

/// Whether the user's configuration is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConfigIsolation {
    /// All configuration is read.
    Off,
    /// The user's files and all `PIP_*` and `PIPJET_*` options are ignored.
    Isolated,
}

/// The loaded configuration files, together with the environment variables.
pub struct Config<'a> {
    pub(crate) sources: ConfigSources<'a>,
    /// Later files override earlier ones. A missing file is included as an empty document.
    pub(crate) files: Vec<ConfigFile>,
    /// Set if only the files of one scope were loaded.
    pub(crate) scope_filter: Option<ConfigScope>,
}

pub(crate) struct ConfigFile {
    pub(crate) scope: ConfigScope,
    pub(crate) path: PathBuf,
    pub(crate) document: IniDocument,
    pub(crate) storage: TextEncoding,
}

impl<'a> Config<'a> {
    /// Reads the files of every scope. A missing file costs one system call.
    pub fn load(sources: ConfigSources<'a>) -> Result<Self, Error> {
        Self::read(sources, None)
    }

    /// Reads the files of one scope, as `config --user`, `--site` and `--global` do. If
    /// `PIP_CONFIG_FILE` is set, that file replaces the user's files.
    pub fn load_scope(sources: ConfigSources<'a>, scope: ConfigScope) -> Result<Self, Error> {
        Self::read(sources, Some(scope))
    }

    fn read(sources: ConfigSources<'a>, scope_filter: Option<ConfigScope>) -> Result<Self, Error> {
        let is_included = |scope| match scope_filter {
            _ if sources.are_files_disabled() => false,
            Some(ConfigScope::User) => matches!(scope, ConfigScope::User | ConfigScope::Env),
            Some(scope_filter) => scope == scope_filter,
            None => true,
        };
        let mut files = Vec::new();
        for (scope, paths) in sources.files().into_iter().filter(|(scope, _)| is_included(*scope)) {
            for path in paths {
                files.push(ConfigFile::read(scope, path)?);
            }
        }
        Ok(Self { sources, files, scope_filter })
    }
}

impl ConfigSources<'_> {
    /// The scope of `config get`, `set`, `unset` and `edit` when none is given.
    pub fn default_scope(&self) -> ConfigScope {
        if self.site_file().is_some_and(|file| file.exists()) {
            ConfigScope::Site
        } else {
            ConfigScope::User
        }
    }

    /// The candidate files of each scope, lowest precedence first.
    pub(crate) fn files(&self) -> Vec<(ConfigScope, Vec<PathBuf>)> {
        let env_file = self.env_file();
        let mut files = vec![(ConfigScope::Global, locations::global_files(self.env_vars))];
        if self.isolation == ConfigIsolation::Off && !env_file.is_some_and(Path::exists) {
            files.push((ConfigScope::User, locations::user_files(self.env_vars)));
        }
        files.push((ConfigScope::Site, self.site_file().into_iter().collect()));
        files.push((ConfigScope::Env, env_file.into_iter().map(Path::to_owned).collect()));
        files
    }

    pub(crate) fn are_files_disabled(&self) -> bool {
        self.env_file() == Some(Path::new(NULL_DEVICE))
    }

    /// The environment variables that start with `prefix` and set an option, with `prefix` removed.
    pub(crate) fn option_env_vars(&self, prefix: &str) -> impl Iterator<Item = (&str, String)> {
        // Dockerfiles often set `PIP_VERSION`, and do not mean `--version` by it.
        let is_option = |name: &str| !["version", "help"].contains(&name.to_lowercase().as_str());
        self.env_vars.with_prefix(prefix).filter(move |(name, _)| is_option(name))
    }

    fn env_file(&self) -> Option<&Path> {
        self.env_vars.get("PIP_CONFIG_FILE").map(Path::new)
    }

    fn site_file(&self) -> Option<PathBuf> {
        self.prefix.map(|prefix| prefix.join(FILE_NAME))
    }
}

impl ConfigFile {
    /// As with pip, a file that cannot be opened counts as empty: a global file that only root
    /// may read must not stop other users.
    fn read(scope: ConfigScope, path: PathBuf) -> Result<Self, Error> {
        let bytes = std::fs::read(&path).unwrap_or_default();
        let storage = TextEncoding::detect(&bytes);
        match IniDocument::parse(&storage.decode(&bytes)) {
            Ok(document) => Ok(Self { scope, path, document, storage }),
            Err((line, reason)) => Err(Error::Malformed { path, line, reason }),
        }
    }
}
