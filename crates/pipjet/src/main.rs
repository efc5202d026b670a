//! The `pipjet` command.
//!
//! This crate declares the commands, reads their options as pip would, and makes one call into
//! `ops`. It knows nothing of how packages are found or installed.

mod commands;
mod completion;
mod crash;
mod dispatch;
mod invocation;
#[cfg(test)]
mod manual;
mod parsing;
mod recorded_command;
mod version;

use std::process::ExitCode;

pipjet_diagnostics::codes! {
    /// The command does not exist. `pipjet help` lists those that do.
    UNKNOWN_COMMAND = "unknown-command", Input;
    /// A command was given too few or too many arguments. `pipjet help COMMAND` shows its usage.
    BAD_ARGUMENTS = "bad-arguments", Input;
    /// An option does not exist, or its value is not valid. Only `--result-file` shows this code.
    BAD_USAGE = "bad-usage", Input;
    /// `provide` stores environments in the cache, which is disabled or not writable. Give a
    /// directory with `--into`.
    CACHE_REQUIRED = "cache-required", Input;
    /// The command that `run` was given is not in its environment or on `PATH`, or cannot be
    /// executed. The exit status is 127 or 126, as in a shell.
    COMMAND_NOT_RUN = "command-not-run", Input;
    /// A value in `pip.conf` or a `PIP_*` environment variable is not valid for its option. The
    /// message shows where it is set.
    INVALID_SETTING = "invalid-setting", Input;
    /// `--require-virtualenv` is set, and the target Python is not in a virtual environment.
    /// Activate one, or select it with `-E`.
    VIRTUALENV_REQUIRED = "virtualenv-required", Input;
}

fn main() -> ExitCode {
    pipjet_platform::system::tune_allocator();
    pipjet_timeline::init();
    crash::install_hook();
    ExitCode::from(std::panic::catch_unwind(dispatch::run).unwrap_or(crash::EXIT_STATUS))
}
