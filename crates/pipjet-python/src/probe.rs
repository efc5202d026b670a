//! Runs the probe script in an interpreter.

use std::{
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use pipjet_platform::path;

use crate::{Error, env_vars::PythonEnvVars, info::InterpreterInfo};

pub(crate) const SCRIPT: &str = include_str!("probe.py");

/// A placeholder for the `--prefix` or `--target` directory in the probe's install schemes.
pub(crate) const BASE_PLACEHOLDER: &str = "/<base>";

/// Runs the probe script. It is valid in every Python version, so that an old interpreter can
/// report that it is too old. It removes the working directory from `sys.path`, where a file could
/// shadow a standard module.
const LAUNCHER: &str = "\
import sys
if sys.version_info < (3, 8): sys.exit('pipjet-too-old %d.%d.%d' % sys.version_info[:3])
sys.path[:] = [entry for entry in sys.path if entry]
exec(sys.argv[1])";

const PATH_SCRIPT: &str = r"
import os
sys.stdout.flush()
sys.stdout.buffer.write(os.fsencode('\0'.join(['', 'pipjet-answer'] + sys.path + [''])))";

/// Precedes the probe's output, since wrappers and start-up hooks may print to standard output too.
const OUTPUT_MARKER: &[u8] = b"\0pipjet-answer\0";

/// Runs the probe, and returns its parsed and its raw output.
pub(crate) fn query(
    executable: &Path,
    env_vars: &PythonEnvVars,
) -> Result<(InterpreterInfo, Vec<u8>), Error> {
    let mut command = python(executable, env_vars);
    let output = run(command.args(["-S", "-c", LAUNCHER, SCRIPT, BASE_PLACEHOLDER]))?;
    let info = InterpreterInfo::parse(&output).map_err(|key| Error::Probe {
        executable: executable.to_owned(),
        reason: format!("its answer has no valid `{key}`"),
        output: String::new(),
    })?;
    Ok((info, output))
}

/// `sys.path` after a normal start-up, which runs `.pth` files and `sitecustomize`.
pub(crate) fn query_sys_path(executable: &Path, env_vars: &PythonEnvVars) -> Option<Vec<PathBuf>> {
    let mut command = python(executable, env_vars);
    command.envs(env_vars.get("PYTHONPATH").map(|value| ("PYTHONPATH", value)));
    let output = run(command.args(["-c", LAUNCHER, PATH_SCRIPT])).ok()?;
    let entries = output.split(|&byte| byte == 0).filter(|entry| !entry.is_empty());
    Some(entries.map(|entry| path::from_bytes(entry).into_owned()).collect())
}

fn python(executable: &Path, env_vars: &PythonEnvVars) -> Command {
    let mut command = Command::new(executable);
    env_vars.apply(&mut command);
    command.env_remove("PYTHONINSPECT").args(["-B", "-Wignore"]).stdin(Stdio::null());
    command
}

fn run(command: &mut Command) -> Result<Vec<u8>, Error> {
    let executable = PathBuf::from(command.get_program());
    let result = match command.output() {
        Ok(result) => result,
        Err(source) => return Err(Error::Spawn { executable, source }),
    };
    let marker =
        result.stdout.windows(OUTPUT_MARKER.len()).position(|bytes| bytes == OUTPUT_MARKER);
    if let Some(marker) = marker.filter(|_| result.status.success()) {
        return Ok(result.stdout[marker + OUTPUT_MARKER.len()..].to_vec());
    }
    let stderr = String::from_utf8_lossy(&result.stderr);
    if let Some(version) = stderr.lines().find_map(|line| line.strip_prefix("pipjet-too-old ")) {
        return Err(Error::TooOld { executable, version: version.to_owned() });
    }
    let reason = if result.status.success() {
        "it did not answer as Python does".to_owned()
    } else {
        format!("it ended with {}", result.status)
    };
    Err(Error::Probe { executable, reason, output: stderr.trim_end().to_owned() })
}
