//! A temporary venv, with helpers that write package metadata into it.

use std::{
    env, fs,
    path::{Path, PathBuf},
    sync::LazyLock,
};

use pipjet_python::{ActivationScripts, InstallLocation, Interpreter, PythonSearch, Venv};
use pipjet_site::{InstalledDist, InstalledPackages};
use tempfile::TempDir;

static BASE: LazyLock<PathBuf> = LazyLock::new(|| {
    let search = PythonSearch::from_env_vars(|name| env::var_os(name)).with_python("python3");
    Interpreter::find(&search, None).unwrap().base_executable().to_owned()
});

pub(crate) struct TestVenv {
    pub root: TempDir,
    pub python: Interpreter,
    pub site: PathBuf,
}

impl TestVenv {
    pub(crate) fn new() -> Self {
        Self::of(&BASE)
    }

    pub(crate) fn of(base: &Path) -> Self {
        let root = TempDir::new_in(env::temp_dir().canonicalize().unwrap()).unwrap();
        let base = find(root.path(), base);
        let venv = Venv::create(&root.path().join("venv"), &base, ActivationScripts::Skip).unwrap();
        let python = venv.interpreter().clone();
        Self { site: python.scheme(&InstallLocation::default()).purelib, root, python }
    }

    /// Turns on `--system-site-packages`, which also enables the user site directory.
    pub(crate) fn with_system_site_packages(mut self) -> Self {
        let config = fs::read_to_string(self.path("/venv/pyvenv.cfg")).unwrap();
        self.write("/venv/pyvenv.cfg", &config.replace("= false", "= true"));
        self.python = find(self.root.path(), self.python.executable());
        self
    }

    /// Resolves `name` relative to `site-packages` or, if it starts with a slash, relative to the
    /// venv's parent directory.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        name.strip_prefix('/')
            .map_or_else(|| self.site.join(name), |name| self.root.path().join(name))
    }

    /// The reverse of [`Self::path`].
    pub(crate) fn name(&self, path: &Path) -> String {
        let outer = || Path::new("/").join(path.strip_prefix(&self.root).unwrap());
        path.strip_prefix(&self.site).map_or_else(|_| outer(), Into::into).display().to_string()
    }

    pub(crate) fn write(&self, name: &str, text: &str) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
        self
    }

    pub(crate) fn touch(&self, names: &[&str]) -> &Self {
        names.iter().fold(self, |this, name| this.write(name, ""))
    }

    /// Writes a metadata file for `Name version`.
    pub(crate) fn write_metadata(&self, file: &str, package: &str) -> &Self {
        let (name, version) = package.split_once(' ').unwrap();
        self.write(file, &format!("Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"))
    }

    /// Installs `name` 1.0 with a RECORD that lists `files`. It does not create those.
    pub(crate) fn wheel(&self, name: &str, files: &[&str]) -> &Self {
        let info = format!("{name}-1.0.dist-info");
        let rows: String = files.iter().map(|file| format!("{file},,\n")).collect();
        self.write_metadata(&format!("{info}/METADATA"), &format!("{name} 1.0"));
        self.write(
            &format!("{info}/RECORD"),
            &format!("{rows}{info}/METADATA,,\n{info}/RECORD,,\n"),
        )
    }

    /// Installs `/project` as `setup.py develop` did.
    pub(crate) fn develop(&self) -> &Self {
        let project = self.path("/project").display().to_string();
        self.write_metadata("/project/dev_pkg.egg-info/PKG-INFO", "dev-pkg 0.1")
            .write("dev-pkg.egg-link", &format!("{project}\n."))
            .write("easy-install.pth", &format!("/other\r\n{project}\r\n"))
    }

    pub(crate) fn read(&self) -> InstalledPackages {
        InstalledPackages::read(&self.python)
    }

    pub(crate) fn get(&self, name: &str) -> InstalledDist {
        self.read().get(&name.parse().unwrap()).unwrap().clone()
    }
}

fn find(root: &Path, python: &Path) -> Interpreter {
    let search =
        PythonSearch::from_env_vars(|name| (name == "HOME").then(|| root.join("home").into()));
    Interpreter::find(&search.with_python(python), None).unwrap()
}
