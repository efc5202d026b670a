//! Asking a running Python.

use std::{
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use pipjet_platform::path;

use crate::{Error, facts::Facts, variables::Variables};

pub(crate) const SCRIPT: &str = include_str!("probe.py");

/// Stands for the directory of `--prefix` or `--target` in the probe's answer.
pub(crate) const ANY_BASE: &str = "/<base>";

/// Runs the script, and is valid in every Python, so that an old one can say that it is too old.
/// It drops the working directory from the path, where a file could hide a standard module.
const LAUNCHER: &str = "\
import sys
if sys.version_info < (3, 8): sys.exit('pipjet-too-old %d.%d.%d' % sys.version_info[:3])
sys.path[:] = [entry for entry in sys.path if entry]
exec(sys.argv[1])";

const PATH_SCRIPT: &str = r"
import os
sys.stdout.flush()
sys.stdout.buffer.write(os.fsencode('\0'.join(['', 'pipjet-answer'] + sys.path + [''])))";

/// Wrappers and start-up hooks may print too. The answer is what follows this.
const ANSWER_MARK: &[u8] = b"\0pipjet-answer\0";

/// Runs the probe. It returns the facts, and the bytes that they were read from.
pub(crate) fn ask(executable: &Path, variables: &Variables) -> Result<(Facts, Vec<u8>), Error> {
    let mut command = python(executable, variables);
    let answer = run(command.args(["-S", "-c", LAUNCHER, SCRIPT, ANY_BASE]))?;
    let facts = Facts::parse(&answer).map_err(|key| Error::Probe {
        executable: executable.to_owned(),
        reason: format!("its answer has no valid `{key}`"),
        output: String::new(),
    })?;
    Ok((facts, answer))
}

/// `sys.path` after a normal start, with every hook run.
pub(crate) fn ask_for_path(python_path: &Path, variables: &Variables) -> Option<Vec<PathBuf>> {
    let mut command = python(python_path, variables);
    command.envs(variables.get("PYTHONPATH").map(|value| ("PYTHONPATH", value)));
    let answer = run(command.args(["-c", LAUNCHER, PATH_SCRIPT])).ok()?;
    let entries = answer.split(|&byte| byte == 0).filter(|entry| !entry.is_empty());
    Some(entries.map(|entry| path::from_bytes(entry).into_owned()).collect())
}

fn python(executable: &Path, variables: &Variables) -> Command {
    let mut command = Command::new(executable);
    variables.apply(&mut command);
    command.env_remove("PYTHONINSPECT").args(["-B", "-Wignore"]).stdin(Stdio::null());
    command
}

fn run(command: &mut Command) -> Result<Vec<u8>, Error> {
    let executable = PathBuf::from(command.get_program());
    let output = match command.output() {
        Ok(output) => output,
        Err(source) => return Err(Error::Start { executable, source }),
    };
    let mark = output.stdout.windows(ANSWER_MARK.len()).position(|bytes| bytes == ANSWER_MARK);
    if let Some(mark) = mark.filter(|_| output.status.success()) {
        return Ok(output.stdout[mark + ANSWER_MARK.len()..].to_vec());
    }
    let stderr = String::from_utf8_lossy(&output.stderr);
    if let Some(version) = stderr.lines().find_map(|line| line.strip_prefix("pipjet-too-old ")) {
        return Err(Error::TooOld { executable, version: version.to_owned() });
    }
    let reason = if output.status.success() {
        "it did not answer as Python does".to_owned()
    } else {
        format!("it ended with {}", output.status)
    };
    Err(Error::Probe { executable, reason, output: stderr.trim_end().to_owned() })
}
