//! Configuration, read and edited in a throwaway home directory.

mod editing;
mod loading;

use std::path::PathBuf;

use pipjet_config::{Config, Isolation, Search, Variables};
use tempfile::TempDir;

const GLOBAL: &str = "xdg/pip/pip.conf";
const OLD_USER: &str = "home/.pip/pip.conf";
const USER: &str = "home/.config/pip/pip.conf";
const SITE: &str = "venv/pip.conf";

struct Machine {
    root: TempDir,
    prefix: PathBuf,
    variables: Variables,
}

impl Machine {
    /// `{root}` in a value stands for the throwaway directory.
    fn new(variables: &[(&str, &str)]) -> Self {
        let root = TempDir::new().expect("a temporary folder");
        let usual = [("HOME", "{root}/home"), ("XDG_CONFIG_DIRS", "{root}/xdg")];
        let fill = |text: &str| text.replace("{root}", &root.path().to_string_lossy());
        let variables = usual.iter().chain(variables).map(|(k, v)| (*k, fill(v))).collect();
        Self { prefix: root.path().join("venv"), root, variables }
    }

    fn file(self, path: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.root.path().join(path);
        fs_err::create_dir_all(path.parent().expect("a folder")).expect("a new folder");
        fs_err::write(path, content).expect("a new file");
        self
    }

    fn read(&self, path: &str) -> Vec<u8> {
        fs_err::read(self.root.path().join(path)).expect("a file")
    }

    fn search(&self) -> Search<'_> {
        Search { variables: &self.variables, prefix: Some(&self.prefix), isolation: Isolation::Off }
    }

    fn config(&self) -> Config<'_> {
        Config::load(self.search()).expect("a valid configuration")
    }

    /// What `install` would use for `key`.
    fn value(&self, key: &str) -> Option<String> {
        self.config().values_for("install").get(key).map(|value| value.text.clone())
    }
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}
