//! A probed Python interpreter.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_metadata::{MarkerEnvironment, Version};
use pipjet_tags::{Host, TagOverrides, Tags};

use crate::{
    Error, InstallLocation, PythonSearch, PythonVersion, Scheme, SchemeKind, cache::ProbeCache,
    env_vars::PythonEnvVars, info::InterpreterInfo, probe, sys_path,
};

/// A Python interpreter and its environment. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Interpreter {
    pub(crate) info: Arc<InterpreterInfo>,
    pub(crate) env_vars: PythonEnvVars,
    pub(crate) cache: Option<ProbeCache>,
}

impl Interpreter {
    /// Finds and probes the Python that `search` selects. `cache` is the root directory of pipjet's
    /// cache.
    pub fn find(search: &PythonSearch, cache: Option<&Path>) -> Result<Self, Error> {
        let probe =
            |path: &Path| Self::at(path, search.env_vars.clone(), cache.map(ProbeCache::new));
        let Some((program, version)) = search.version_in_name() else {
            return probe(&search.executable()?);
        };
        let mut pythons =
            search.executables_for(version)?.into_iter().filter_map(|path| probe(&path).ok());
        let has_version = |python: &Self| {
            format!("{}.", python.python_version()).starts_with(&format!("{version}."))
        };
        pythons.find(has_version).ok_or_else(|| Error::NoPythonForName {
            program: program.into(),
            version: version.into(),
        })
    }

    pub(crate) fn at(
        executable: &Path,
        env_vars: PythonEnvVars,
        cache: Option<ProbeCache>,
    ) -> Result<Self, Error> {
        let entry = cache.as_ref().and_then(|cache| cache.entry_for(executable, &env_vars));
        let info = match entry.as_ref().and_then(|entry| entry.load()) {
            Some(info) => info,
            None => {
                let (info, output) = probe::query(executable, &env_vars)?;
                if let Some(entry) = entry {
                    entry.store(&info, &output);
                }
                info
            }
        };
        Ok(Self { info: Arc::new(info), env_vars, cache })
    }

    /// `sys.executable`: the absolute path of this environment's interpreter, with symlinks
    /// unresolved.
    pub fn executable(&self) -> &Path {
        &self.info.executable
    }

    /// The Python that this venv was made from. Outside a venv, [`Self::executable`].
    pub fn base_executable(&self) -> &Path {
        &self.info.base_executable
    }

    /// `sys.prefix`: the directory of the venv or of the installation.
    pub fn prefix(&self) -> &Path {
        &self.info.prefix
    }

    /// Whether this is a virtual environment.
    pub fn is_venv(&self) -> bool {
        self.info.is_venv
    }

    /// The major, minor and micro version of the language.
    pub fn python_version(&self) -> PythonVersion {
        self.info.version
    }

    /// The version to check `Requires-Python` against. As in pip, a beta counts as its release.
    pub fn version(&self) -> Version {
        let PythonVersion { major, minor, micro } = self.info.version;
        Version::new([major, minor, micro].map(u64::from))
    }

    /// `sys.version`, with the date and compiler of the build.
    pub fn version_banner(&self) -> &str {
        &self.info.banner
    }

    /// The values of environment markers.
    pub fn markers(&self) -> &MarkerEnvironment {
        &self.info.markers
    }

    /// The implementation, ABI, platform and C library.
    pub fn host(&self) -> &Host {
        &self.info.host
    }

    /// The wheel tags that this Python supports, as changed by `overrides`.
    pub fn tags(&self, overrides: &TagOverrides) -> Tags {
        Tags::new(&self.info.host, overrides)
    }

    /// The magic number at the start of each `.pyc` file.
    pub fn bytecode_magic(&self) -> [u8; 4] {
        self.info.bytecode_magic
    }

    /// `sys.implementation.cache_tag`, which is part of each `.pyc` filename, such as
    /// `cpython-311`.
    pub fn cache_tag(&self) -> &str {
        &self.info.cache_tag
    }

    /// The directories that an install at `location` writes to. They are absolute, and may not
    /// exist.
    pub fn scheme(&self, location: &InstallLocation) -> Scheme {
        let schemes = &self.info.schemes;
        let scheme = match &location.kind {
            SchemeKind::Default => schemes.default.clone(),
            SchemeKind::User => schemes.user.clone(),
            SchemeKind::Target(dir) => {
                schemes.home.rebased(Path::new(probe::BASE_PLACEHOLDER), dir)
            }
            SchemeKind::Prefix(dir) => {
                schemes.prefix.rebased(Path::new(probe::BASE_PLACEHOLDER), dir)
            }
        };
        scheme.absolute_under(location.root.as_deref())
    }

    /// `sys.path` as it would be now, without the entry for the running script.
    ///
    /// Each call reads the `.pth` files again. It starts Python only if start-up code may change
    /// the path.
    pub fn sys_path(&self) -> Vec<PathBuf> {
        sys_path::current(&self.info, &self.env_vars)
    }

    /// The directories where Python looks for packages and `.pth` files, whether or not they exist.
    /// The user's directory is not among them.
    pub fn site_dirs(&self) -> impl Iterator<Item = &Path> {
        self.info.site_dirs()
    }

    /// The user's own `site-packages`, whether or not it exists or is in use.
    pub fn user_site(&self) -> &Path {
        &self.info.user_site
    }

    /// Whether Python imports from [`Self::user_site`].
    pub fn uses_user_site(&self) -> bool {
        self.info.uses_user_site
    }

    /// The directory of the standard library.
    pub fn stdlib(&self) -> &Path {
        &self.info.stdlib
    }

    /// Whether `name` is a top-level module of the standard library.
    pub fn is_stdlib_module(&self, name: &str) -> bool {
        self.info.is_stdlib_module(name)
    }
}
