//! Working out `sys.path` as the `site` module does, without starting Python.

use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
};

use pipjet_platform::path;
use rustc_hash::FxHashSet;

use crate::{facts::Facts, probe, variables::Variables};

/// The modules that Python imports at start-up, from wherever it finds them.
const HOOK_FILES: [&str; 2] = ["sitecustomize.py", "usercustomize.py"];

pub(crate) fn current(facts: &Facts, variables: &Variables) -> Vec<PathBuf> {
    let mut path = ImportPath::default();
    for entry in variables.get("PYTHONPATH").into_iter().flat_map(env::split_paths) {
        for hook in HOOK_FILES {
            path.note_code(&fs::read(entry.join(hook)).unwrap_or_default());
        }
        path.add(path::absolute(&entry));
    }
    for entry in &facts.stdlib_path {
        path.add(entry.clone());
    }
    let user_site = facts.uses_user_site.then_some(&facts.user_site);
    // In a venv, Python reads its directories twice, and the second time adds nothing.
    let mut read = FxHashSet::default();
    let sites = facts.venv_sites.iter().chain(user_site).chain(&facts.system_sites);
    for dir in sites.filter(|&dir| read.insert(dir)) {
        path.add_site(&path::absolute(dir));
    }
    let asked = path.is_changed_by_code.then(|| probe::ask_for_path(&facts.executable, variables));
    // A hook that breaks Python must not keep the user from uninstalling it.
    asked.flatten().unwrap_or(path.entries)
}

#[derive(Default)]
struct ImportPath {
    entries: Vec<PathBuf>,
    known: FxHashSet<PathBuf>,
    is_changed_by_code: bool,
}

impl ImportPath {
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
            } else if HOOK_FILES.iter().any(|hook| name == *hook) {
                self.note_code(&fs::read(dir.join(name)).unwrap_or_default());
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
                self.note_code(line);
            } else if !line.is_empty() && !line.starts_with(b"#") {
                let entry = path::absolute(&dir.join(path::from_bytes(line)));
                if entry.exists() {
                    self.add(entry);
                }
            }
        }
    }

    /// Most start-up code installs an import hook, which hides no metadata from us. Only Python
    /// can tell what code that names the path does.
    fn note_code(&mut self, code: &[u8]) {
        let code = String::from_utf8_lossy(code);
        self.is_changed_by_code |= code.contains("sys.path") || code.contains("addsitedir");
    }
}
