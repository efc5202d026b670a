//! Configuration, read and edited in a temporary home directory.

mod editing;
mod loading;

use std::path::PathBuf;

use pipjet_config::{Config, ConfigIsolation, ConfigSources, EnvVars};
use tempfile::TempDir;

const GLOBAL: &str = "xdg/pip/pip.conf";
const LEGACY_USER: &str = "home/.pip/pip.conf";
const USER: &str = "home/.config/pip/pip.conf";
const SITE: &str = "venv/pip.conf";

struct Fixture {
    root: TempDir,
    prefix: PathBuf,
    env_vars: EnvVars,
}

impl Fixture {
    /// `{root}` in a value stands for the temporary directory.
    fn new(env_vars: &[(&str, &str)]) -> Self {
        let root = TempDir::new().expect("a temporary directory");
        let defaults = [("HOME", "{root}/home"), ("XDG_CONFIG_DIRS", "{root}/xdg")];
        let fill = |text: &str| text.replace("{root}", &root.path().to_string_lossy());
        let env_vars = defaults.iter().chain(env_vars).map(|(k, v)| (*k, fill(v))).collect();
        Self { prefix: root.path().join("venv"), root, env_vars }
    }

    fn file(self, path: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.root.path().join(path);
        fs_err::create_dir_all(path.parent().expect("a directory")).expect("a new directory");
        fs_err::write(path, content).expect("a new file");
        self
    }

    fn read(&self, path: &str) -> Vec<u8> {
        fs_err::read(self.root.path().join(path)).expect("a file")
    }

    fn sources(&self) -> ConfigSources<'_> {
        ConfigSources {
            env_vars: &self.env_vars,
            prefix: Some(&self.prefix),
            isolation: ConfigIsolation::Off,
        }
    }

    fn config(&self) -> Config<'_> {
        Config::load(self.sources()).expect("a valid configuration")
    }

    /// What `install` would use for `key`.
    fn value(&self, key: &str) -> Option<String> {
        self.config().values_for("install").get(key).map(|value| value.text.clone())
    }
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}
