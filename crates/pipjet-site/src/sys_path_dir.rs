//! Relates a `sys.path` directory to the interpreter's install schemes. All paths in this module
//! have their symlinks resolved.

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
};

use pipjet_platform::path::canonicalize_or_absolute;
use pipjet_python::{InstallLocation, Interpreter, Scheme, SchemeKind};

/// A directory on `sys.path`. Its properties are computed on first use.
#[derive(Debug)]
pub(crate) struct SysPathDir {
    pub interpreter: Interpreter,
    pub real_path: PathBuf,
    role: OnceLock<DirRole>,
    scheme: OnceLock<Option<Scheme>>,
    roots: OnceLock<Vec<PathBuf>>,
}

#[derive(Debug)]
pub(crate) struct DirRole {
    pub is_local: bool,
    pub in_user_site: bool,
    pub in_site_packages: bool,
}

impl SysPathDir {
    pub(crate) fn new(interpreter: &Interpreter, real_path: PathBuf) -> Self {
        let (role, scheme, roots) = Default::default();
        Self { interpreter: interpreter.clone(), real_path, role, scheme, roots }
    }

    pub(crate) fn role(&self) -> &DirRole {
        self.role.get_or_init(|| {
            let python = &self.interpreter;
            let scheme = python.scheme(&InstallLocation::default());
            let in_site_packages = self.is_in(&scheme.purelib) || self.is_in(&scheme.platlib);
            DirRole {
                is_local: !python.is_venv() || in_site_packages || self.is_in(python.prefix()),
                in_user_site: self.is_in(python.user_site()),
                in_site_packages,
            }
        })
    }

    /// The install scheme that this directory belongs to, if it is one of the interpreter's own.
    pub(crate) fn scheme(&self) -> Option<&Scheme> {
        self.scheme.get_or_init(|| self.find_scheme()).as_ref()
    }

    /// The directories in which uninstalling a package from this directory may remove files.
    pub(crate) fn removable_roots(&self) -> &[PathBuf] {
        self.roots.get_or_init(|| self.find_roots())
    }

    fn find_scheme(&self) -> Option<Scheme> {
        let python = &self.interpreter;
        if self.role().in_user_site {
            return Some(python.scheme(&SchemeKind::User.into()));
        }
        let is_site = self.role().in_site_packages || python.site_dirs().any(|s| self.is_in(s));
        is_site.then(|| python.scheme(&InstallLocation::default()))
    }

    fn find_roots(&self) -> Vec<PathBuf> {
        let python = &self.interpreter;
        let mut roots = vec![self.real_path.clone()];
        if let Some(scheme) = self.scheme() {
            roots.extend(scheme.dirs().map(canonicalize_or_absolute));
        }
        if python.is_venv() {
            roots.push(canonicalize_or_absolute(python.prefix()));
        } else {
            roots.extend(self.own_prefix().map(Path::to_owned));
        }
        roots
    }

    /// The `PREFIX` of a directory that is laid out as `PREFIX/lib/pythonX.Y/site-packages`.
    fn own_prefix(&self) -> Option<&Path> {
        let lib = self.real_path.parent()?.parent()?;
        let has_standard_layout = self.real_path.to_string_lossy().ends_with("-packages")
            && (lib.ends_with("lib") || lib.ends_with("lib64"));
        lib.parent().filter(|prefix| has_standard_layout && prefix.parent().is_some())
    }

    fn is_in(&self, dir: &Path) -> bool {
        self.real_path.starts_with(canonicalize_or_absolute(dir))
    }
}
