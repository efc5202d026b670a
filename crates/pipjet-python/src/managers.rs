//! The Pythons that pyenv and mise have installed, found without running either.

use std::{
    cmp::Reverse,
    fs,
    path::{Path, PathBuf},
};

use pipjet_metadata::{Version, text};
use pipjet_platform::fs::is_executable;

use crate::{search::python_in, variables::Variables};

const PIN_FILE: &str = ".python-version";

/// One directory of a version manager.
pub(crate) struct Installation {
    pub(crate) name: String,
    /// What its name says, if that is a plain CPython release.
    pub(crate) version: Option<Version>,
    pub(crate) python: PathBuf,
}

/// A `.python-version` file.
pub(crate) struct Pin {
    pub(crate) file: PathBuf,
    /// The versions or names in it, best first.
    pub(crate) names: Vec<String>,
}

impl Pin {
    /// The nearest one at or above `dir`.
    pub(crate) fn find(dir: &Path) -> Option<Self> {
        dir.ancestors().find_map(|dir| Self::read(dir.join(PIN_FILE)))
    }

    fn read(file: PathBuf) -> Option<Self> {
        let text = text::decode(&fs::read(&file).ok()?);
        let lines = text.split(['\n', '\r']).filter_map(|line| line.split('#').next());
        let names: Vec<_> = lines.flat_map(str::split_whitespace).map(Into::into).collect();
        (!names.is_empty()).then_some(Self { file, names })
    }
}

/// Every installation, newest first, with pre-releases after releases.
pub(crate) fn installations(variables: &Variables) -> Vec<Installation> {
    let pyenv = pyenv_root(variables).map(|root| root.join("versions"));
    let mise = mise_root(variables).map(|root| root.join("installs/python"));
    let mut found: Vec<_> = pyenv.iter().chain(&mise).flat_map(|it| installed_in(it)).collect();
    found.sort_by_cached_key(|Installation { version, name, .. }| {
        Reverse((version.clone().map(|it| (!it.any_prerelease(), it)), name.clone()))
    });
    found
}

/// What pyenv's `shim` would run in `dir`, where that is plain. Running it takes far longer
/// than all the rest of a cached `run`.
pub(crate) fn behind_shim(shim: &Path, dir: &Path, variables: &Variables) -> Option<PathBuf> {
    let root = pyenv_root(variables).filter(|root| shim.parent() == Some(&root.join("shims")))?;
    let name = match variables.get("PYENV_VERSION") {
        Some(names) => names.to_str()?.split(':').next()?.to_owned(),
        None => Pin::find(dir).or_else(|| Pin::read(root.join("version")))?.names.remove(0),
    };
    let (all, series) = (installed_in(&root.join("versions")), format!("{name}."));
    let in_series = all.iter().filter(|it| it.name.starts_with(&series));
    let newest = in_series.filter(|it| it.version.as_ref().is_some_and(|it| !it.any_prerelease()));
    let chosen = all.iter().find(|it| it.name == name).or(newest.max_by_key(|it| &it.version))?;
    Some(chosen.python.with_file_name(shim.file_name()?)).filter(|python| is_executable(python))
}

fn installed_in(dir: &Path) -> Vec<Installation> {
    let describe = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        // mise also keeps links such as `3.12`.
        let version = name.parse().ok().filter(|it: &Version| it.release().len() == 3);
        Some(Installation { name, version, python: python_in(&entry.path())? })
    };
    fs::read_dir(dir).into_iter().flatten().flatten().filter_map(describe).collect()
}

fn pyenv_root(variables: &Variables) -> Option<PathBuf> {
    let under = |name, rest| Some(Path::new(variables.get(name)?).join(rest));
    under("PYENV_ROOT", "").or_else(|| under("HOME", ".pyenv"))
}

fn mise_root(variables: &Variables) -> Option<PathBuf> {
    let under = |name, rest| Some(Path::new(variables.get(name)?).join(rest));
    under("MISE_DATA_DIR", "")
        .or_else(|| under("XDG_DATA_HOME", "mise"))
        .or_else(|| under("HOME", ".local/share/mise"))
}
