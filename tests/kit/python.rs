//! The programs that tests run: the machine's Python, real pip and pipjet.

use std::{
    env,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process,
    sync::LazyLock,
};

use fs_err as fs;

use crate::skip;

/// A real interpreter, never a shim or a venv's link to one.
pub struct Python {
    /// Its binary.
    pub executable: PathBuf,
    /// Its version, such as `3.12.4`.
    pub version: String,
    /// `t` if it is free-threaded.
    abi_thread: String,
}

impl Python {
    /// The interpreter behind `python3` on `PATH`.
    pub fn host() -> &'static Self {
        static HOST: LazyLock<Python> = LazyLock::new(|| Python::at(Path::new("python3")));
        &HOST
    }

    /// One of the newest Pythons, which `cargo xtask test` sets up: `3.14`, `3.14t` or `3.15`. If
    /// it is missing, records a [`skip`] and returns `None`.
    #[track_caller]
    pub fn recent_or_skip(name: &str) -> Option<&'static Self> {
        // A test runs as `TARGET/PROFILE/deps/NAME`.
        let target = env::current_exe().unwrap().ancestors().nth(3).unwrap().to_owned();
        let program = target.join("pythons").join(name).join("bin/python3");
        if !program.exists() {
            skip(&format!("Python {name} is not installed, and micromamba did not provide it"));
            return None;
        }
        Some(Box::leak(Box::new(Self::at(&program))))
    }

    fn at(program: &Path) -> Self {
        let code = "import os, sys; print('%d.%d.%d' % sys.version_info[:3], \
                    't' * ('t' in sys.abiflags), os.path.realpath(sys._base_executable))";
        let output = python_output(program, code);
        let fields = Vec::from_iter(output.splitn(3, ' '));
        Self {
            version: fields[0].into(),
            abi_thread: fields[1].into(),
            executable: fields[2].into(),
        }
    }

    /// The major and minor version, such as `3.12`.
    pub fn series(&self) -> &str {
        self.version.rsplit_once('.').unwrap().0
    }

    /// Where the venv at `venv` keeps its packages.
    pub fn site_packages(&self, venv: &Path) -> PathBuf {
        venv.join(format!("lib/python{}{}/site-packages", self.series(), self.abi_thread))
    }

    /// Writes a venv without pip or activation scripts, and without starting Python.
    pub fn create_venv(&self, venv: &Path) {
        fs::create_dir_all(self.site_packages(venv)).unwrap();
        fs::create_dir_all(venv.join("bin")).unwrap();
        symlink("lib", venv.join("lib64")).unwrap();
        symlink(&self.executable, venv.join("bin/python")).unwrap();
        symlink("python", venv.join("bin/python3")).unwrap();
        let config = format!(
            "home = {}\ninclude-system-site-packages = false\nversion = {}\n",
            self.executable.parent().unwrap().display(),
            self.version,
        );
        fs::write(venv.join("pyvenv.cfg"), config).unwrap();
    }
}

/// The program under test.
pub fn pipjet_binary() -> PathBuf {
    let binary = env::var_os("PIPJET_TEST_BINARY").map(PathBuf::from).unwrap_or_else(|| {
        // A test runs as `PROFILE/deps/NAME`.
        env::current_exe().unwrap().ancestors().nth(2).unwrap().join("pipjet")
    });
    assert!(binary.is_file(), "{} is missing: `cargo xtask test` builds it", binary.display());
    std::path::absolute(binary).unwrap()
}

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The script that `pip --python` runs in the target interpreter. Running it directly has the same
/// effect, and saves starting pip twice.
pub(crate) fn pip_runner() -> &'static Path {
    static RUNNER: LazyLock<PathBuf> = LazyLock::new(|| {
        let oracle = env::var_os("PIPJET_TEST_ORACLE")
            .expect("PIPJET_TEST_ORACLE is not set: run the tests with `cargo xtask test`");
        let package = python_output(Path::new(&oracle), "import pip; print(pip.__path__[0])");
        Path::new(&package).join("__pip-runner__.py")
    });
    &RUNNER
}

fn python_output(python: &Path, code: &str) -> String {
    let output = process::Command::new(python)
        .args(["-I", "-c", code])
        .output()
        .unwrap_or_else(|error| panic!("cannot run {}: {error}", python.display()));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}
