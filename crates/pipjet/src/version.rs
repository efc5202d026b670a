//! The output of `--version`, which imitates pip's when pipjet is invoked as pip.

use std::path::Path;

use pipjet_config::EnvVars;
use pipjet_python::Interpreter;

pub(crate) fn pipjet_version() -> String {
    format!("pipjet {}\n", env!("CARGO_PKG_VERSION"))
}

pub(crate) fn pip_version(interpreter: &Interpreter) -> String {
    pipjet_context::pip_version(interpreter) + "\n"
}

/// Whether pipjet was started as pip: through the shim, or a symlink such as `pip3.12`.
pub(crate) fn is_invoked_as_pip(env_vars: &EnvVars) -> bool {
    let program = std::env::args_os().next().unwrap_or_default();
    let name = Path::new(&program).file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.') == "pip"
        || env_vars.get_non_empty("PIPJET_AS_PIP").is_some()
}
