//! One Python, and what is known about it.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_metadata::{MarkerEnvironment, Version};
use pipjet_tags::{Host, TagOverrides, Tags};

use crate::{
    Error, Location, Place, PythonVersion, Scheme, Search, cache::Cache, facts::Facts, import_path,
    probe, variables::Variables,
};

/// A Python interpreter and its environment. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Interpreter {
    pub(crate) facts: Arc<Facts>,
    pub(crate) variables: Variables,
    pub(crate) cache: Option<Cache>,
}

impl Interpreter {
    /// Finds the Python that `search` leads to. `cache` is the root directory of pipjet's cache.
    pub fn find(search: &Search, cache: Option<&Path>) -> Result<Self, Error> {
        Self::at(&search.executable()?, search.variables.clone(), cache.map(Cache::new))
    }

    pub(crate) fn at(
        executable: &Path,
        variables: Variables,
        cache: Option<Cache>,
    ) -> Result<Self, Error> {
        let slot = cache.as_ref().and_then(|cache| cache.slot(executable, &variables));
        let facts = match slot.as_ref().and_then(|slot| slot.load()) {
            Some(facts) => facts,
            None => {
                let (facts, answer) = probe::ask(executable, &variables)?;
                if let Some(slot) = slot {
                    slot.store(&facts, &answer);
                }
                facts
            }
        };
        Ok(Self { facts: Arc::new(facts), variables, cache })
    }

    /// `sys.executable`: the absolute path that starts this environment, with links left alone.
    pub fn executable(&self) -> &Path {
        &self.facts.executable
    }

    /// The Python that this venv was made from. Outside a venv, [`Self::executable`].
    pub fn base_executable(&self) -> &Path {
        &self.facts.base_executable
    }

    /// `sys.prefix`: the directory of the venv or of the installation.
    pub fn prefix(&self) -> &Path {
        &self.facts.prefix
    }

    /// Whether this is a virtual environment.
    pub fn is_venv(&self) -> bool {
        self.facts.is_venv
    }

    /// The major, minor and micro version of the language.
    pub fn python_version(&self) -> PythonVersion {
        self.facts.version
    }

    /// The version to check `Requires-Python` against. As in pip, a beta counts as its release.
    pub fn version(&self) -> Version {
        let PythonVersion { major, minor, micro } = self.facts.version;
        Version::new([major, minor, micro].map(u64::from))
    }

    /// `sys.version`, with the date and compiler of the build.
    pub fn version_banner(&self) -> &str {
        &self.facts.banner
    }

    /// The values of environment markers.
    pub fn markers(&self) -> &MarkerEnvironment {
        &self.facts.markers
    }

    /// The implementation, ABI, platform and C library.
    pub fn host(&self) -> &Host {
        &self.facts.host
    }

    /// The wheel tags that this Python supports, as changed by `overrides`.
    pub fn tags(&self, overrides: &TagOverrides) -> Tags {
        Tags::new(&self.facts.host, overrides)
    }

    /// The four bytes that open each `.pyc` file.
    pub fn bytecode_magic(&self) -> [u8; 4] {
        self.facts.bytecode_magic
    }

    /// The middle of a `.pyc` file's name, such as `cpython-311`.
    pub fn cache_tag(&self) -> &str {
        &self.facts.cache_tag
    }

    /// The directories that an install at `location` writes to. They are absolute, and may not
    /// exist.
    pub fn scheme(&self, location: &Location) -> Scheme {
        let schemes = &self.facts.schemes;
        let scheme = match &location.place {
            Place::Default => schemes.default.clone(),
            Place::User => schemes.user.clone(),
            Place::Target(dir) => schemes.home.rebased(Path::new(probe::ANY_BASE), dir),
            Place::Prefix(dir) => schemes.prefix.rebased(Path::new(probe::ANY_BASE), dir),
        };
        scheme.anchored(location.root.as_deref())
    }

    /// `sys.path` as it would be now, without the entry for the running script.
    ///
    /// Each call reads the `.pth` files again. It starts Python only if one of them, or a
    /// `sitecustomize` module, changes the path by running code.
    pub fn sys_path(&self) -> Vec<PathBuf> {
        import_path::current(&self.facts, &self.variables)
    }

    /// The directories where Python looks for packages and `.pth` files, whether or not they exist.
    /// The user's directory is not among them.
    pub fn site_dirs(&self) -> impl Iterator<Item = &Path> {
        self.facts.site_dirs()
    }

    /// The user's own `site-packages`, whether or not it exists or is in use.
    pub fn user_site(&self) -> &Path {
        &self.facts.user_site
    }

    /// Whether Python imports from [`Self::user_site`].
    pub fn uses_user_site(&self) -> bool {
        self.facts.uses_user_site
    }

    /// The directory of the standard library.
    pub fn stdlib(&self) -> &Path {
        &self.facts.stdlib
    }

    /// Whether `name` is a top-level module of the standard library.
    pub fn is_stdlib_module(&self, name: &str) -> bool {
        self.facts.stdlib_modules.split(' ').any(|module| module == name)
    }
}
