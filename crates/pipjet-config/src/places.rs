//! Where each system keeps configuration files and caches.

use std::{
    fmt,
    path::{Path, PathBuf},
    process::Command,
};

use crate::Variables;

pub(crate) const FILE_NAME: &str = "pip.conf";
/// Naming this as `PIP_CONFIG_FILE` turns every configuration file off.
pub(crate) const NULL_DEVICE: &str = "/dev/null";
const MACOS: bool = cfg!(target_os = "macos");

/// A kind of configuration file. Later kinds override earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// For the whole machine.
    Global,
    /// For one user.
    User,
    /// For one Python environment.
    Site,
    /// The file that `PIP_CONFIG_FILE` names.
    Env,
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Global => "global",
            Self::User => "user",
            Self::Site => "site",
            Self::Env => "env",
        })
    }
}

/// pipjet's own cache directory, beside pip's. There is none for a user without a home.
pub fn default_cache_dir(variables: &Variables) -> Option<PathBuf> {
    let in_home = if MACOS { "Library/Caches" } else { ".cache" };
    let caches = xdg(variables, "XDG_CACHE_HOME").or_else(|| Some(variables.home()?.join(in_home)));
    Some(caches?.join("pipjet"))
}

pub(crate) fn global_files(variables: &Variables) -> Vec<PathBuf> {
    let (list, default) = if MACOS {
        ("XDG_DATA_DIRS", "/Library/Application Support")
    } else {
        ("XDG_CONFIG_DIRS", "/etc/xdg")
    };
    let listed = variables.text(list).unwrap_or_default().split(':');
    let mut dirs: Vec<_> = listed.filter_map(absolute).collect();
    if dirs.is_empty() {
        dirs.push(default.into());
    }
    let files = dirs.iter().map(|dir| dir.join("pip").join(FILE_NAME));
    files.chain((!MACOS).then(|| Path::new("/etc").join(FILE_NAME))).collect()
}

/// The old place, then the current one.
pub(crate) fn user_files(variables: &Variables) -> Vec<PathBuf> {
    let in_home = |path: &str| variables.home().map(|home| home.join(path));
    let in_xdg = |name: &str| xdg(variables, name).map(|dir| dir.join("pip"));
    let preferred = if MACOS {
        let data = in_xdg("XDG_DATA_HOME").or_else(|| in_home("Library/Application Support/pip"));
        data.filter(|dir| dir.is_dir())
    } else {
        in_xdg("XDG_CONFIG_HOME")
    };
    let dirs = [in_home(".pip"), preferred.or_else(|| in_home(".config/pip"))];
    dirs.into_iter().flatten().map(|dir| dir.join(FILE_NAME)).collect()
}

/// Runs `editor`, which is a shell command, on `file`.
pub(crate) fn editor_command(editor: &str, file: &Path) -> Command {
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(format!("{editor} \"$1\"")).arg("sh").arg(file);
    command
}

fn xdg(variables: &Variables, name: &str) -> Option<PathBuf> {
    absolute(variables.text(name)?)
}

/// The XDG specification says to ignore relative paths.
fn absolute(path: &str) -> Option<PathBuf> {
    Some(PathBuf::from(path.trim())).filter(|path| path.is_absolute())
}
