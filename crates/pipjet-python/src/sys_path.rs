//! Computes `sys.path` as the `site` module does, without starting Python.

use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use pipjet_platform::path;
use rustc_hash::FxHashSet;

use crate::{env_vars::PythonEnvVars, info::InterpreterInfo, probe};

/// The modules that Python imports at start-up, from wherever it finds them.
const CUSTOMIZE_MODULES: [&str; 2] = ["sitecustomize.py", "usercustomize.py"];

pub(crate) fn current(info: &InterpreterInfo, env_vars: &PythonEnvVars) -> Vec<PathBuf> {
    let mut path = SysPathBuilder::default();
    for entry in env_vars.get("PYTHONPATH").into_iter().flat_map(env::split_paths) {
        for hook in CUSTOMIZE_MODULES {
            path.scan_code(&fs::read(entry.join(hook)).unwrap_or_default());
        }
        path.add(path::absolute(&entry));
    }
    for entry in &info.stdlib_path {
        path.add(entry.clone());
    }
    let user_site = info.uses_user_site.then_some(&info.user_site);
    // In a venv, `site` processes the site directories twice, but the second pass adds nothing.
    let mut read = FxHashSet::default();
    let sites = info.venv_sites.iter().chain(user_site).chain(&info.system_sites);
    for dir in sites.filter(|&dir| read.insert(dir)) {
        path.add_site(&path::absolute(dir));
    }
    let queried =
        path.is_changed_by_code.then(|| probe::query_sys_path(&info.executable, env_vars));
    // If start-up code crashes Python, use the computed path, so that the user can still uninstall
    // the package that caused it.
    queried.flatten().unwrap_or(path.entries)
}

#[derive(Default)]
struct SysPathBuilder {
    entries: Vec<PathBuf>,
    known: FxHashSet<PathBuf>,
    is_changed_by_code: bool,
}

impl SysPathBuilder {
    fn add(&mut self, entry: PathBuf) {
        if self.known.insert(entry.clone()) {
            self.entries.push(entry);
        }
    }

    fn add_site(&mut self, dir: &Path) {
        let Ok(listing) = fs::read_dir(dir) else { return };
        self.add(dir.to_owned());
        let mut pth_files: Vec<OsString> = Vec::new();
        for name in listing.flatten().map(|entry| entry.file_name()) {
            let bytes = name.as_encoded_bytes();
            if bytes.ends_with(b".pth") && !bytes.starts_with(b".") {
                pth_files.push(name);
            } else if CUSTOMIZE_MODULES.iter().any(|hook| name == *hook) {
                self.scan_code(&fs::read(dir.join(name)).unwrap_or_default());
            }
        }
        pth_files.sort();
        for name in pth_files {
            self.add_pth(dir, &fs::read(dir.join(name)).unwrap_or_default());
        }
    }

    fn add_pth(&mut self, dir: &Path, text: &[u8]) {
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        for line in text.split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii_end) {
            if line.starts_with(b"import ") || line.starts_with(b"import\t") {
                self.scan_code(line);
            } else if !line.is_empty() && !line.starts_with(b"#") {
                let entry = path::absolute(&dir.join(path::from_bytes(line)));
                if entry.exists() {
                    self.add(entry);
                }
            }
        }
    }

    /// Notes whether start-up code may change `sys.path`, which only running Python can settle.
    /// Most such code only installs an import hook, which does not affect where metadata is found.
    fn scan_code(&mut self, code: &[u8]) {
        let code = String::from_utf8_lossy(code);
        self.is_changed_by_code |= code.contains("sys.path") || code.contains("addsitedir");
    }
}
