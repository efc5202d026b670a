//! Selects an installed Python by version, for `run` and the project commands.

use std::{
    cmp::Reverse,
    collections::BTreeSet,
    env, fmt, fs,
    path::{Path, PathBuf},
};

use pipjet_events::Events;
use pipjet_metadata::{Specifiers, Version};
use pipjet_platform::{fs::is_executable, path};

use crate::{
    Error, Interpreter, PythonSearch,
    cache::ProbeCache,
    version_managers::{self, PythonVersionFile},
};

/// The oldest supported minor version of Python 3. Older interpreters are not probed.
const MIN_MINOR_VERSION: u64 = 8;

/// A constraint on the Python version, and where it came from.
#[derive(Clone, Debug)]
pub struct PythonRequest {
    /// The acceptable versions.
    pub specifiers: Specifiers,
    /// The option or file that set the constraint, for messages.
    pub source: String,
}

/// A [`PythonSearch`] in which `--python` may also be a version, such as `3.12` or `>=3.10`.
#[derive(Clone, Debug)]
pub struct PythonSelector {
    search: PythonSearch,
    requested: Option<PythonRequest>,
    dir: PathBuf,
    cache: Option<ProbeCache>,
}

impl PythonSelector {
    /// `dir` is where the search for `.python-version` starts.
    pub fn new(mut search: PythonSearch, dir: &Path, cache: Option<&Path>) -> Self {
        let text = search.python.as_ref().filter(|it| !it.exists()).and_then(|it| it.to_str());
        let requested = text.and_then(|text| PythonRequest::parse(text, "--python"));
        let in_name = search.version_in_name();
        let requested =
            requested.or_else(|| in_name.and_then(|(name, it)| PythonRequest::parse(it, name)));
        search.python.take_if(|_| requested.is_some());
        Self { search, requested, dir: dir.into(), cache: cache.map(ProbeCache::new) }
    }

    /// The Python that the search finds when version constraints are ignored.
    pub fn default_python(&self) -> Result<Interpreter, Error> {
        let found = self.search.executable()?;
        let real = version_managers::resolve_pyenv_shim(&found, &self.dir, &self.search.env_vars);
        self.probe(&real.unwrap_or(found))
    }

    /// Selects the Python given by `--python`, or else by `.python-version`, or else any. The
    /// result always satisfies `required`. Among those that match, `default` is preferred,
    /// then those on `PATH`, then those of pyenv and mise.
    pub fn select(
        &self,
        default: Option<&Interpreter>,
        required: Option<&PythonRequest>,
        events: &Events,
    ) -> Result<Interpreter, Error> {
        let satisfies =
            |python: &Interpreter| required.is_none_or(|it| it.allows(&python.version()));
        if self.search.python.is_some() {
            let python = default.cloned().map_or_else(|| self.default_python(), Ok)?;
            return match required.filter(|_| !satisfies(&python)) {
                None => Ok(python),
                Some(wanted) => Err(Error::VersionMismatch {
                    executable: python.executable().into(),
                    version: python.python_version().to_string(),
                    wanted: wanted.to_string(),
                }),
            };
        }
        if self.requested.is_none()
            && let Some(version_file) = PythonVersionFile::find(&self.dir)
        {
            match (self.select_by_version_file(&version_file, default, required), required) {
                (Ok(python), _) => return Ok(python),
                // Only warn, because the file may be in a distant parent directory and meant for
                // another project.
                (Err(_), Some(wanted)) => events.warn(format!(
                    "{} is passed over, since no Python that it names is installed and fits \
                     {wanted}.",
                    version_file.file.display()
                )),
                (Err(error), None) => return Err(error),
            }
        }
        let wanted: Vec<_> = self.requested.iter().chain(required).collect();
        match default {
            None if wanted.is_empty() => self.default_python(),
            _ => self.first_match(default, &wanted),
        }
    }

    fn select_by_version_file(
        &self,
        version_file: &PythonVersionFile,
        default: Option<&Interpreter>,
        required: Option<&PythonRequest>,
    ) -> Result<Interpreter, Error> {
        let source = version_file.file.display().to_string();
        let by_name =
            |name: &String| match PythonRequest::parse(without_implementation(name), &source) {
                Some(wanted) => self
                    .first_match(default, &Vec::from_iter([&wanted].into_iter().chain(required)))
                    .ok(),
                None if name == "system" => self.first_match(default, required.as_slice()).ok(),
                None => {
                    let mut all =
                        version_managers::installations(&self.search.env_vars).into_iter();
                    let python = self.probe(&all.find(|it| it.name == *name)?.python).ok()?;
                    required.is_none_or(|it| it.allows(&python.version())).then_some(python)
                }
            };
        let unmet = || {
            self.no_match_error(default, format!("{} ({source})", version_file.names.join(" or ")))
        };
        version_file.names.iter().find_map(by_name).ok_or_else(unmet)
    }

    fn first_match(
        &self,
        default: Option<&Interpreter>,
        wanted: &[&PythonRequest],
    ) -> Result<Interpreter, Error> {
        let satisfies = |version: &Version| wanted.iter().all(|it| it.allows(version));
        if let Some(python) = default.filter(|python| satisfies(&python.version())) {
            return Ok(python.clone());
        }
        let candidates =
            self.candidates().filter(|(_, known)| known.as_ref().is_none_or(satisfies));
        let mut pythons = candidates.filter_map(|(path, _)| self.probe(&path).ok());
        pythons.find(|python| satisfies(&python.version())).ok_or_else(|| {
            let wanted: Vec<_> = wanted.iter().map(ToString::to_string).collect();
            self.no_match_error(default, wanted.join(" and "))
        })
    }

    fn no_match_error(&self, default: Option<&Interpreter>, wanted: String) -> Error {
        let version = |(path, known): (PathBuf, Option<Version>)| {
            known.or_else(|| Some(self.probe(&path).ok()?.version()))
        };
        let found = self.candidates().filter_map(version).chain(default.map(Interpreter::version));
        let found = BTreeSet::from_iter(found).iter().map(ToString::to_string).collect();
        Error::NoMatchingPython { wanted, found }
    }

    /// Each executable that may be a supported Python, with its version if that is known from its
    /// path.
    fn candidates(&self) -> impl Iterator<Item = (PathBuf, Option<Version>)> {
        let env_vars = &self.search.env_vars;
        let dirs = env_vars.get("PATH").into_iter().flat_map(env::split_paths);
        // Skip pyenv and mise shims: they are slow, and most fail for an inactive version. The
        // installations behind them are listed next.
        let on_path = dirs.filter(|it| !it.ends_with("shims")).flat_map(|it| pythons_in(&it));
        let managed = std::iter::once_with(|| version_managers::installations(env_vars)).flatten();
        let managed = managed.filter_map(|it| {
            let version = it.version?.only_release();
            (version >= Version::new([3, MIN_MINOR_VERSION])).then_some((it.python, Some(version)))
        });
        on_path.map(|python| (python, None)).chain(managed)
    }

    fn probe(&self, executable: &Path) -> Result<Interpreter, Error> {
        Interpreter::at(
            &path::absolute(executable),
            self.search.env_vars.clone(),
            self.cache.clone(),
        )
    }
}

/// Strips the implementation prefix that other tools allow in `.python-version`, as in `python3.12`
/// or `cpython@3.12`.
fn without_implementation(name: &str) -> &str {
    let mut prefixes = ["cpython@", "cpython-", "cpython", "python"].into_iter();
    prefixes.find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name)
}

/// `python3`, and then each `python3.N` from the newest down.
fn pythons_in(dir: &Path) -> Vec<PathBuf> {
    let rank = |entry: fs::DirEntry| {
        let minor = match entry.file_name().to_str()?.strip_prefix("python3")? {
            "" => u64::MAX,
            rest => rest.strip_prefix('.')?.parse().ok()?,
        };
        (minor >= MIN_MINOR_VERSION && is_executable(&entry.path()))
            .then(|| (Reverse(minor), entry.path()))
    };
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    BTreeSet::from_iter(entries.filter_map(rank)).into_iter().map(|(_, path)| path).collect()
}

impl PythonRequest {
    /// The intersection of two requests.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.specifiers = self.specifiers.iter().chain(other.specifiers.iter()).cloned().collect();
        Self { source: format!("{} and {}", self.source, other.source), ..self }
    }

    /// Parses version specifiers, or a bare version such as `3.12`, which means `==3.12.*`.
    fn parse(text: &str, source: &str) -> Option<Self> {
        let is_version = text.split('.').all(|part| part.parse::<u16>().is_ok());
        let specifiers = if is_version { format!("=={text}.*").parse() } else { text.parse() };
        let specifiers = specifiers.ok().filter(|it: &Specifiers| !it.is_empty())?;
        Some(Self { specifiers, source: source.into() })
    }

    fn allows(&self, version: &Version) -> bool {
        self.specifiers.contains(version)
    }
}

impl fmt::Display for PythonRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.specifiers, self.source)
    }
}
