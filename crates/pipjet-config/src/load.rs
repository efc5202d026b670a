//! Finding and reading the configuration.

use std::path::{Path, PathBuf};

use pipjet_metadata::text::TextEncoding;

use crate::{
    Error, Scope, Variables,
    ini::Document,
    places::{self, FILE_NAME, NULL_DEVICE},
};

/// What decides which files and variables count.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// The process environment.
    pub variables: &'a Variables,
    /// The `sys.prefix` of the target Python, which holds the site file.
    pub prefix: Option<&'a Path>,
    /// Whether `--isolated` was given.
    pub isolation: Isolation,
}

/// Whether the user's own settings count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    /// They do.
    Off,
    /// The user's files and all option variables are ignored.
    Isolated,
}

/// The files and variables that were read.
pub struct Config<'a> {
    pub(crate) search: Search<'a>,
    /// Later files override earlier ones. Those that do not exist are here too, empty.
    pub(crate) files: Vec<File>,
    /// The one kind of file that was asked for, if any.
    pub(crate) only: Option<Scope>,
}

pub(crate) struct File {
    pub(crate) scope: Scope,
    pub(crate) path: PathBuf,
    pub(crate) document: Document,
    pub(crate) storage: TextEncoding,
}

impl<'a> Config<'a> {
    /// Reads everything that applies. A file that is not there costs one system call.
    pub fn load(search: Search<'a>) -> Result<Self, Error> {
        Self::read(search, None)
    }

    /// Reads only one kind of file, as `config --user` and its like do. Where `PIP_CONFIG_FILE`
    /// is set, it stands in for the user's files.
    pub fn load_scope(search: Search<'a>, scope: Scope) -> Result<Self, Error> {
        Self::read(search, Some(scope))
    }

    fn read(search: Search<'a>, only: Option<Scope>) -> Result<Self, Error> {
        let wanted = |scope| match only {
            _ if search.files_are_off() => false,
            Some(Scope::User) => matches!(scope, Scope::User | Scope::Env),
            Some(only) => scope == only,
            None => true,
        };
        let mut files = Vec::new();
        for (scope, paths) in search.files().into_iter().filter(|(scope, _)| wanted(*scope)) {
            for path in paths {
                files.push(File::read(scope, path)?);
            }
        }
        Ok(Self { search, files, only })
    }
}

impl Search<'_> {
    /// The scope of `config get`, `set`, `unset` and `edit` when none is given.
    pub fn default_scope(&self) -> Scope {
        if self.site_file().is_some_and(|file| file.exists()) { Scope::Site } else { Scope::User }
    }

    /// The files to look for, weakest first.
    pub(crate) fn files(&self) -> Vec<(Scope, Vec<PathBuf>)> {
        let named = self.named_file();
        let mut files = vec![(Scope::Global, places::global_files(self.variables))];
        if self.isolation == Isolation::Off && !named.is_some_and(Path::exists) {
            files.push((Scope::User, places::user_files(self.variables)));
        }
        files.push((Scope::Site, self.site_file().into_iter().collect()));
        files.push((Scope::Env, named.into_iter().map(Path::to_owned).collect()));
        files
    }

    pub(crate) fn files_are_off(&self) -> bool {
        self.named_file() == Some(Path::new(NULL_DEVICE))
    }

    /// The option variables under `prefix`, without it.
    pub(crate) fn options_under(&self, prefix: &str) -> impl Iterator<Item = (&str, String)> {
        // `PIP_VERSION` is a common variable in Dockerfiles, and does not mean `--version`.
        let is_option = |name: &str| !["version", "help"].contains(&name.to_lowercase().as_str());
        self.variables.under(prefix).filter(move |(name, _)| is_option(name))
    }

    fn named_file(&self) -> Option<&Path> {
        self.variables.get("PIP_CONFIG_FILE").map(Path::new)
    }

    fn site_file(&self) -> Option<PathBuf> {
        self.prefix.map(|prefix| prefix.join(FILE_NAME))
    }
}

impl File {
    /// As with pip, a file that cannot be opened counts as empty: a global file that only root
    /// may read must not stop other users.
    fn read(scope: Scope, path: PathBuf) -> Result<Self, Error> {
        let bytes = std::fs::read(&path).unwrap_or_default();
        let storage = TextEncoding::detect(&bytes);
        match Document::parse(&storage.decode(&bytes)) {
            Ok(document) => Ok(Self { scope, path, document, storage }),
            Err((line, flaw)) => Err(Error::Malformed { path, line, flaw }),
        }
    }
}
