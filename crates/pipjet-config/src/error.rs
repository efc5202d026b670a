//! Errors from reading or editing the configuration.

use std::{io, path::PathBuf};

use pipjet_diagnostics::{Diagnostic, OS_ERROR, codes};
use pipjet_platform::conventions::NULL_DEVICE;

use crate::{ConfigScope, ini::IniError};

codes! {
    /// A `pip.conf` file is not valid INI text. The message names the file and the line.
    INVALID_CONFIG_FILE = "invalid-config-file", Input;
    /// A key given to `config` is not of the form `section.name`, or is not set.
    BAD_CONFIG_KEY = "bad-config-key", Input;
    /// `config` found no configuration file that it can edit, or no editor to open it in.
    CONFIG_NOT_EDITABLE = "config-not-editable", Input;
}

/// A failure to read or change the configuration.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("Configuration file could not be loaded.")]
    Malformed { path: PathBuf, line: usize, reason: IniError },
    #[error(
        "Key does not contain dot separated section and key. \
         Perhaps you wanted to use 'global.{0}' instead?"
    )]
    KeyWithoutSection(String),
    #[error("{0:?} cannot be a key in a configuration file")]
    InvalidKey(String),
    #[error("No such key - {0}")]
    NoSuchKey(String),
    #[error("Cannot write to PIP_CONFIG_VALUE when it is set to {NULL_DEVICE}")]
    FilesDisabled,
    #[error("Could not determine appropriate file.")]
    NoFile(ConfigScope),
    #[error("An error occurred while writing to the configuration file {}", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error("Could not determine editor to use.")]
    NoEditor,
    #[error("Could not start the editor")]
    EditorNotStarted(#[source] io::Error),
    #[error("Editor Subprocess exited with exit code {0}")]
    EditorFailed(i32),
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let start = |code| Diagnostic::from_error(code, &error);
        let not_editable = |hint| start(CONFIG_NOT_EDITABLE).hint(hint);
        match &error {
            Error::Malformed { path, line, reason } => start(INVALID_CONFIG_FILE)
                .cause(format!("line {line} of {}: {reason}", path.display()))
                .hint(match reason {
                    IniError::MissingSectionHeader => "Put `[global]` above that line.",
                    IniError::DuplicateSection(_) => "Merge the two sections.",
                    IniError::DuplicateKey { .. } | IniError::InvalidLine => {
                        "Write `name = value` once, with any further values indented below it."
                    }
                })
                .with_exit_status(2),
            Error::KeyWithoutSection(_) | Error::NoSuchKey(_) => start(BAD_CONFIG_KEY),
            Error::InvalidKey(_) => {
                start(BAD_CONFIG_KEY).hint("Give the key and the value as two arguments.")
            }
            Error::FilesDisabled => not_editable("Unset PIP_CONFIG_FILE."),
            Error::NoFile(ConfigScope::Site) => not_editable("Name an environment with --python."),
            Error::NoFile(_) => not_editable("Set HOME, and leave out --isolated."),
            Error::NoEditor => not_editable("Pass --editor, or set VISUAL or EDITOR."),
            Error::EditorFailed(_) => start(CONFIG_NOT_EDITABLE),
            Error::Write { .. } | Error::EditorNotStarted(_) => start(OS_ERROR),
        }
    }
}
