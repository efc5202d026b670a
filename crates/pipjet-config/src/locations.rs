//! The locations of configuration files and of the cache on each operating system.

use std::{
    fmt,
    path::{Path, PathBuf},
    process::Command,
};

use pipjet_platform::{conventions::IS_MACOS, os_text};

use crate::EnvVars;

pub(crate) const FILE_NAME: &str = "pip.conf";

/// The scope of a configuration file. Later variants override earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ConfigScope {
    /// For the whole machine.
    Global,
    /// For one user.
    User,
    /// For one Python environment.
    Site,
    /// The file that `PIP_CONFIG_FILE` names.
    Env,
}

impl fmt::Display for ConfigScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Global => "global",
            Self::User => "user",
            Self::Site => "site",
            Self::Env => "env",
        })
    }
}

/// The default cache directory, a sibling of pip's. `None` if the user has no home directory.
pub fn default_cache_dir(env_vars: &EnvVars) -> Option<PathBuf> {
    let in_home = if IS_MACOS { "Library/Caches" } else { ".cache" };
    let caches =
        xdg(env_vars, "XDG_CACHE_HOME").or_else(|| Some(env_vars.home_dir()?.join(in_home)));
    Some(caches?.join("pipjet"))
}

pub(crate) fn global_files(env_vars: &EnvVars) -> Vec<PathBuf> {
    let (list, default) = if IS_MACOS {
        ("XDG_DATA_DIRS", "/Library/Application Support")
    } else {
        ("XDG_CONFIG_DIRS", "/etc/xdg")
    };
    let listed = os_text::escape(env_vars.get(list).unwrap_or_default());
    let mut dirs: Vec<_> = listed.split(':').filter_map(absolute).collect();
    if dirs.is_empty() {
        dirs.push(default.into());
    }
    let files = dirs.iter().map(|dir| dir.join("pip").join(FILE_NAME));
    files.chain((!IS_MACOS).then(|| Path::new("/etc").join(FILE_NAME))).collect()
}

/// The legacy `~/.pip/pip.conf`, then the current location, which overrides it.
pub(crate) fn user_files(env_vars: &EnvVars) -> Vec<PathBuf> {
    let in_home = |path: &str| env_vars.home_dir().map(|home| home.join(path));
    let in_xdg = |name: &str| xdg(env_vars, name).map(|dir| dir.join("pip"));
    let preferred = if IS_MACOS {
        let data = in_xdg("XDG_DATA_HOME").or_else(|| in_home("Library/Application Support/pip"));
        data.filter(|dir| dir.is_dir())
    } else {
        in_xdg("XDG_CONFIG_HOME")
    };
    let dirs = [in_home(".pip"), preferred.or_else(|| in_home(".config/pip"))];
    dirs.into_iter().flatten().map(|dir| dir.join(FILE_NAME)).collect()
}

/// The command that opens `file` in `editor`. The editor is a shell command, so it may have
/// arguments.
pub(crate) fn editor_command(editor: &str, file: &Path) -> Command {
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(format!("{editor} \"$1\"")).arg("sh").arg(file);
    command
}

fn xdg(env_vars: &EnvVars, name: &str) -> Option<PathBuf> {
    absolute(&os_text::escape(env_vars.get(name)?))
}

/// The XDG specification says to ignore relative paths.
fn absolute(path: &str) -> Option<PathBuf> {
    Some(os_text::to_path(path.trim())).filter(|path| path.is_absolute())
}
