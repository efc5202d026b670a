//! Computes `sys.path` as the `site` module does, without starting Python.
//!
//! Python is started only where that cannot be done: if start-up code may change the path, or if
//! versions of `site` disagree on how to read a file.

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
const CUSTOMIZE_MODULES: [&str; 2] = ["sitecustomize", "usercustomize"];

/// The prefix of setuptools' finders for editables. They add only a placeholder to `sys.path`.
const EDITABLE_FINDER_PREFIX: &str = "__editable__";

pub(crate) fn current(info: &InterpreterInfo, env_vars: &PythonEnvVars) -> Vec<PathBuf> {
    let mut path = SysPathBuilder {
        info,
        entries: Vec::new(),
        known: FxHashSet::default(),
        needs_python: info.customizes_path,
    };
    for entry in env_vars.get("PYTHONPATH").into_iter().flat_map(env::split_paths) {
        path.add_with_customize_modules(path::absolute(&entry));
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
    let queried = path.needs_python.then(|| probe::query_sys_path(&info.executable, env_vars));
    // If start-up code crashes Python, use the computed path, so that the user can still uninstall
    // the package that caused it.
    queried.flatten().unwrap_or(path.entries)
}

struct SysPathBuilder<'a> {
    info: &'a InterpreterInfo,
    entries: Vec<PathBuf>,
    known: FxHashSet<PathBuf>,
    /// Whether `entries` may be wrong, which only running Python can settle.
    needs_python: bool,
}

impl SysPathBuilder<'_> {
    fn add(&mut self, entry: PathBuf) {
        if self.known.insert(entry.clone()) {
            self.entries.push(entry);
        }
    }

    fn add_with_customize_modules(&mut self, entry: PathBuf) {
        let [site, user] = CUSTOMIZE_MODULES;
        self.scan_module(&entry, site);
        if self.info.uses_user_site {
            self.scan_module(&entry, user);
        }
        self.add(entry);
    }

    fn add_site(&mut self, dir: &Path) {
        let Ok(listing) = fs::read_dir(dir) else { return };
        self.add(dir.to_owned());
        let mut pth_files: Vec<OsString> = Vec::new();
        for name in listing.flatten().map(|entry| entry.file_name()) {
            let bytes = name.as_encoded_bytes();
            let stem = bytes.strip_suffix(b".py").unwrap_or(bytes);
            if bytes.ends_with(b".pth") && bytes.starts_with(b".") {
                // Hidden files are skipped only since a security release of each version.
                self.needs_python = true;
            } else if bytes.ends_with(b".pth") {
                pth_files.push(name);
            } else if bytes.ends_with(b".start") {
                self.scan_entry_points(
                    dir,
                    &fs::read_to_string(dir.join(name)).unwrap_or_default(),
                );
            } else if let Some(module) = CUSTOMIZE_MODULES.iter().find(|it| it.as_bytes() == stem) {
                self.scan_module(dir, module);
            }
        }
        pth_files.sort();
        for name in pth_files {
            self.add_pth(dir, &fs::read(dir.join(name)).unwrap_or_default());
        }
    }

    fn add_pth(&mut self, dir: &Path, text: &[u8]) {
        // Only later versions ignore a byte order mark, and the indentation of a line.
        self.needs_python |= text.starts_with("\u{feff}".as_bytes());
        for line in text.split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii_end) {
            self.needs_python |= line.first().is_some_and(u8::is_ascii_whitespace);
            if line.starts_with(b"import ") || line.starts_with(b"import\t") {
                self.scan_import_line(dir, &String::from_utf8_lossy(line));
            } else if !line.is_empty() && !line.starts_with(b"#") {
                let entry = path::absolute(&dir.join(path::from_bytes(line)));
                if !self.known.contains(&entry) && entry.exists() {
                    self.add_with_customize_modules(entry);
                }
            }
        }
    }

    /// Scans a line of code from a `.pth` file, and the modules that it imports.
    fn scan_import_line(&mut self, dir: &Path, line: &str) {
        self.scan_code(line);
        let imports = line.split(';').filter_map(|it| it.trim_start().strip_prefix("import"));
        for import in imports.flat_map(|modules| modules.split(',')) {
            self.scan_module(dir, import.split_whitespace().next().unwrap_or_default());
        }
    }

    /// Scans the modules of the `module:function` lines in a `.start` file (PEP 829).
    fn scan_entry_points(&mut self, dir: &Path, text: &str) {
        for (module, _) in text.lines().filter_map(|line| line.split_once(':')) {
            self.scan_module(dir, module.trim());
        }
    }

    /// Scans the source of `module`, if it is in `dir`.
    fn scan_module(&mut self, dir: &Path, module: &str) {
        if module.starts_with(EDITABLE_FINDER_PREFIX) || self.info.is_stdlib_module(module) {
            return;
        }
        let path = dir.join(module.replace('.', "/"));
        let source =
            fs::read(path.with_extension("py")).or_else(|_| fs::read(path.join("__init__.py")));
        self.scan_code(&String::from_utf8_lossy(&source.unwrap_or_default()));
    }

    /// Notes whether start-up code may change `sys.path`. Most such code only installs an import
    /// hook, as in `sys.path_hooks`, which does not affect where metadata is found.
    fn scan_code(&mut self, code: &str) {
        let names_path = code.split("sys.path").skip(1).any(|rest| !rest.starts_with('_'));
        self.needs_python |= names_path || code.contains("addsitedir");
    }
}
