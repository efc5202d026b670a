//! The Pythons that pyenv and mise have installed, found without running either.

use std::{
    cmp::Reverse,
    fs,
    path::{Path, PathBuf},
};

use pipjet_metadata::{Version, text};
use pipjet_platform::fs::is_executable;

use crate::{env_vars::PythonEnvVars, search::python_in};

const VERSION_FILE_NAME: &str = ".python-version";

/// A Python installed by pyenv or mise.
pub(crate) struct ManagedPython {
    pub(crate) name: String,
    /// The version in the directory's name, if that is a plain CPython version.
    pub(crate) version: Option<Version>,
    pub(crate) python: PathBuf,
}

/// A `.python-version` file.
pub(crate) struct PythonVersionFile {
    pub(crate) file: PathBuf,
    /// The versions or installation names in the file, in order of preference.
    pub(crate) names: Vec<String>,
}

impl PythonVersionFile {
    /// The nearest one at or above `dir`.
    pub(crate) fn find(dir: &Path) -> Option<Self> {
        dir.ancestors().find_map(|dir| Self::read(dir.join(VERSION_FILE_NAME)))
    }

    fn read(file: PathBuf) -> Option<Self> {
        let text = text::decode(&fs::read(&file).ok()?);
        let lines = text.split(['\n', '\r']).filter_map(|line| line.split('#').next());
        let names: Vec<_> = lines.flat_map(str::split_whitespace).map(Into::into).collect();
        (!names.is_empty()).then_some(Self { file, names })
    }
}

/// Every installation, newest first, with pre-releases after releases.
pub(crate) fn installations(env_vars: &PythonEnvVars) -> Vec<ManagedPython> {
    let pyenv = pyenv_root(env_vars).map(|root| root.join("versions"));
    let mise = mise_root(env_vars).map(|root| root.join("installs/python"));
    let mut found: Vec<_> = pyenv.iter().chain(&mise).flat_map(|it| installed_in(it)).collect();
    found.sort_by_cached_key(|ManagedPython { version, name, .. }| {
        Reverse((version.clone().map(|it| (!it.any_prerelease(), it)), name.clone()))
    });
    found
}

/// The interpreter that pyenv's `shim` would run in `dir`, if that can be determined without
/// running it. Running a shim takes far longer than all the rest of a cached `run`.
pub(crate) fn resolve_pyenv_shim(
    shim: &Path,
    dir: &Path,
    env_vars: &PythonEnvVars,
) -> Option<PathBuf> {
    let root = pyenv_root(env_vars).filter(|root| shim.parent() == Some(&root.join("shims")))?;
    let name = match env_vars.get("PYENV_VERSION") {
        Some(names) => names.to_str()?.split(':').next()?.to_owned(),
        None => PythonVersionFile::find(dir)
            .or_else(|| PythonVersionFile::read(root.join("version")))?
            .names
            .remove(0),
    };
    let (all, series) = (installed_in(&root.join("versions")), format!("{name}."));
    let in_series = all.iter().filter(|it| it.name.starts_with(&series));
    let newest = in_series.filter(|it| it.version.as_ref().is_some_and(|it| !it.any_prerelease()));
    let chosen = all.iter().find(|it| it.name == name).or(newest.max_by_key(|it| &it.version))?;
    Some(chosen.python.with_file_name(shim.file_name()?)).filter(|python| is_executable(python))
}

fn installed_in(dir: &Path) -> Vec<ManagedPython> {
    let describe = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        // Require three components, because mise also keeps symlinks with names such as `3.12`.
        let version = name.parse().ok().filter(|it: &Version| it.release().len() == 3);
        Some(ManagedPython { name, version, python: python_in(&entry.path())? })
    };
    fs::read_dir(dir).into_iter().flatten().flatten().filter_map(describe).collect()
}

fn pyenv_root(env_vars: &PythonEnvVars) -> Option<PathBuf> {
    let under = |name, rest| Some(Path::new(env_vars.get(name)?).join(rest));
    under("PYENV_ROOT", "").or_else(|| under("HOME", ".pyenv"))
}

fn mise_root(env_vars: &PythonEnvVars) -> Option<PathBuf> {
    let under = |name, rest| Some(Path::new(env_vars.get(name)?).join(rest));
    under("MISE_DATA_DIR", "")
        .or_else(|| under("XDG_DATA_HOME", "mise"))
        .or_else(|| under("HOME", ".local/share/mise"))
}
