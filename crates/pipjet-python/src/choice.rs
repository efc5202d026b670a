//! Choosing among the installed Pythons by version, as `run` does.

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
    Error, Interpreter, Search,
    cache::Cache,
    managers::{self, Pin},
};

/// The oldest minor version of Python 3 that is worth starting.
const OLDEST: u64 = 8;

/// The versions of Python that something asks for.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// The versions that will do.
    pub specifiers: Specifiers,
    /// The option or file that says so.
    pub source: String,
}

/// A [`Search`] in which `--python` may also be a version, such as `3.12` or `>=3.10`.
#[derive(Clone, Debug)]
pub struct Choice {
    search: Search,
    asked: Option<Wanted>,
    dir: PathBuf,
    cache: Option<Cache>,
}

impl Choice {
    /// `dir` is where the search for `.python-version` starts.
    pub fn new(mut search: Search, dir: &Path, cache: Option<&Path>) -> Self {
        let text = search.python.as_ref().filter(|it| !it.exists()).and_then(|it| it.to_str());
        let asked = text.and_then(|text| Wanted::parse(text, "--python"));
        search.python.take_if(|_| asked.is_some());
        Self { search, asked, dir: dir.into(), cache: cache.map(Cache::new) }
    }

    /// The Python that is meant when versions are left aside.
    pub fn usual(&self) -> Result<Interpreter, Error> {
        let found = self.search.executable()?;
        let real = managers::behind_shim(&found, &self.dir, &self.search.variables);
        self.probe(&real.unwrap_or(found))
    }

    /// The Python that `--python` names, else that of `.python-version`, else any. It always fits
    /// `required`. The `usual` one is preferred, then those on `PATH`, then pyenv's and mise's.
    pub fn choose(
        &self,
        usual: Option<&Interpreter>,
        required: Option<&Wanted>,
        events: &Events,
    ) -> Result<Interpreter, Error> {
        let fits = |python: &Interpreter| required.is_none_or(|it| it.allows(&python.version()));
        if self.search.python.is_some() {
            let python = usual.cloned().map_or_else(|| self.usual(), Ok)?;
            return match required.filter(|_| !fits(&python)) {
                None => Ok(python),
                Some(wanted) => Err(Error::Unfit {
                    executable: python.executable().into(),
                    version: python.python_version().to_string(),
                    wanted: wanted.to_string(),
                }),
            };
        }
        if self.asked.is_none()
            && let Some(pin) = Pin::find(&self.dir)
        {
            match (self.pinned(&pin, usual, required), required) {
                (Ok(python), _) => return Ok(python),
                // The file may be far above, and meant for something else.
                (Err(_), Some(wanted)) => events.warn(format!(
                    "{} is passed over, since no Python that it names is installed and fits \
                     {wanted}.",
                    pin.file.display()
                )),
                (Err(error), None) => return Err(error),
            }
        }
        let wanted: Vec<_> = self.asked.iter().chain(required).collect();
        match usual {
            None if wanted.is_empty() => self.usual(),
            _ => self.first_fit(usual, &wanted),
        }
    }

    fn pinned(
        &self,
        pin: &Pin,
        usual: Option<&Interpreter>,
        required: Option<&Wanted>,
    ) -> Result<Interpreter, Error> {
        let source = pin.file.display().to_string();
        let by_name = |name: &String| match Wanted::parse(without_implementation(name), &source) {
            Some(wanted) => {
                self.first_fit(usual, &Vec::from_iter([&wanted].into_iter().chain(required))).ok()
            }
            None if name == "system" => self.first_fit(usual, required.as_slice()).ok(),
            None => {
                let mut all = managers::installations(&self.search.variables).into_iter();
                let python = self.probe(&all.find(|it| it.name == *name)?.python).ok()?;
                required.is_none_or(|it| it.allows(&python.version())).then_some(python)
            }
        };
        let unmet = || self.none_fits(usual, format!("{} ({source})", pin.names.join(" or ")));
        pin.names.iter().find_map(by_name).ok_or_else(unmet)
    }

    fn first_fit(
        &self,
        usual: Option<&Interpreter>,
        wanted: &[&Wanted],
    ) -> Result<Interpreter, Error> {
        let fits = |version: &Version| wanted.iter().all(|it| it.allows(version));
        if let Some(python) = usual.filter(|python| fits(&python.version())) {
            return Ok(python.clone());
        }
        let candidates = self.candidates().filter(|(_, known)| known.as_ref().is_none_or(fits));
        let mut pythons = candidates.filter_map(|(path, _)| self.probe(&path).ok());
        pythons.find(|python| fits(&python.version())).ok_or_else(|| {
            let wanted: Vec<_> = wanted.iter().map(ToString::to_string).collect();
            self.none_fits(usual, wanted.join(" and "))
        })
    }

    fn none_fits(&self, usual: Option<&Interpreter>, wanted: String) -> Error {
        let version = |(path, known): (PathBuf, Option<Version>)| {
            known.or_else(|| Some(self.probe(&path).ok()?.version()))
        };
        let found = self.candidates().filter_map(version).chain(usual.map(Interpreter::version));
        let found = BTreeSet::from_iter(found).iter().map(ToString::to_string).collect();
        Error::NoneFits { wanted, found }
    }

    /// Each executable that may be a supported Python, with its version if its path tells.
    fn candidates(&self) -> impl Iterator<Item = (PathBuf, Option<Version>)> {
        let variables = &self.search.variables;
        let dirs = variables.get("PATH").into_iter().flat_map(env::split_paths);
        // Shims are slow, and most of them refuse to run. What they stand for comes next.
        let on_path = dirs.filter(|it| !it.ends_with("shims")).flat_map(|it| pythons_in(&it));
        let managed = std::iter::once_with(|| managers::installations(variables)).flatten();
        let managed = managed.filter_map(|it| {
            let version = it.version?.only_release();
            (version >= Version::new([3, OLDEST])).then_some((it.python, Some(version)))
        });
        on_path.map(|python| (python, None)).chain(managed)
    }

    fn probe(&self, executable: &Path) -> Result<Interpreter, Error> {
        Interpreter::at(
            &path::absolute(executable),
            self.search.variables.clone(),
            self.cache.clone(),
        )
    }
}

/// Other tools write the version in `.python-version` as `python3.12` or `cpython@3.12` too.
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
        (minor >= OLDEST && is_executable(&entry.path())).then(|| (Reverse(minor), entry.path()))
    };
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    BTreeSet::from_iter(entries.filter_map(rank)).into_iter().map(|(_, path)| path).collect()
}

impl Wanted {
    /// The versions that both ask for.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.specifiers.extend(other.specifiers.iter().cloned());
        Self { source: format!("{} and {}", self.source, other.source), ..self }
    }

    /// Reads a version, which stands for all that start with it, or specifiers.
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

impl fmt::Display for Wanted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.specifiers, self.source)
    }
}
