//! A temporary directory with its own home directory, cache and environment variables.

use std::{
    collections::BTreeMap,
    env,
    ffi::{OsStr, OsString},
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};

use pipjet_python::{ActivationScripts, Error, Interpreter, PythonSearch, Venv};
use tempfile::TempDir;

/// The real binary behind `python3`, past any shim or venv.
pub(crate) static BASE: LazyLock<PathBuf> =
    LazyLock::new(|| base_of("python3").expect("these tests need python3 on PATH"));

pub(crate) fn base_of(name: &str) -> Option<PathBuf> {
    let search = PythonSearch::from_env_vars(|name| env::var_os(name)).with_python(name);
    Some(Interpreter::find(&search, None).ok()?.base_executable().to_owned())
}

pub(crate) struct Fixture {
    dir: TempDir,
    env_vars: BTreeMap<&'static str, OsString>,
}

impl Fixture {
    pub(crate) fn new() -> Self {
        let dir = TempDir::new_in(env::temp_dir().canonicalize().unwrap()).unwrap();
        let env_vars = [("HOME", dir.path().join("home").into())].into();
        Self { dir, env_vars }
    }

    pub(crate) fn set(&mut self, name: &'static str, value: impl Into<OsString>) {
        self.env_vars.insert(name, value.into());
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(name)
    }

    pub(crate) fn write(&self, name: impl AsRef<Path>, text: &str) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, text).unwrap();
        path
    }

    pub(crate) fn script(&self, name: &str, body: &str) -> PathBuf {
        // Let a subprocess write the script. If this process did, a fork in another test could
        // inherit the open file, and running the script would fail with `ETXTBSY`.
        let source = self.write(format!("{name}.source"), &format!("#!/bin/sh\n{body}\n"));
        self.run("/bin/cp", [&source, &self.path(name)]);
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(0o755)).unwrap();
        self.path(name)
    }

    pub(crate) fn search(&self) -> PythonSearch {
        PythonSearch::from_env_vars(|name| self.env_vars.get(name).cloned())
    }

    pub(crate) fn find(&self, python: impl Into<PathBuf>) -> Result<Interpreter, Error> {
        Interpreter::find(&self.search().with_python(python), Some(&self.path("cache")))
    }

    pub(crate) fn venv(&self, name: &str) -> Interpreter {
        let base = self.find(&*BASE).unwrap();
        Venv::create(&self.path(name), &base, ActivationScripts::Skip)
            .unwrap()
            .interpreter()
            .clone()
    }

    /// Creates a venv with the standard library's `venv` module.
    pub(crate) fn stdlib_venv(&self, base: &Path, name: &str, options: &[&str]) -> PathBuf {
        self.run(base, [&["-m", "venv", "--without-pip"], options, &[name]].concat());
        self.path(name)
    }

    pub(crate) fn run(
        &self,
        program: impl AsRef<OsStr>,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> String {
        let mut command = Command::new(program);
        command.args(arguments).env_clear().envs(&self.env_vars).current_dir(&self.dir);
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

/// `python3`, every other supported Python on `PATH`, and those that `cargo xtask test` sets up.
pub(crate) static PYTHONS: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
    let names = (8..=15).map(|minor| format!("python3.{minor}")).chain(["pypy3".into()]);
    let recent = fs::read_dir(Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("pythons"));
    let recent = recent.into_iter().flatten().map(|it| it.unwrap().path().join("bin/python3"));
    let names = names.chain(recent.map(|python| python.display().to_string()));
    let mut found: Vec<_> = names.filter_map(|name| base_of(&name)).chain([BASE.clone()]).collect();
    found.sort_by_key(|python| python.canonicalize().unwrap());
    found.dedup_by_key(|python| python.canonicalize().unwrap());
    found
});
