//! Support for the project's commands: the checkout, child processes and the Python tools.
//!
//! It knows pipjet's crates only as directories.

#![allow(clippy::print_stderr, reason = "these commands report to a developer")]

mod oracle;
mod programs;

use std::{
    env,
    path::{Path, PathBuf},
    process::{Command, ExitCode, Stdio},
    sync::LazyLock,
};

use anyhow::{Context, Result, ensure};
pub use oracle::Oracle;
pub use programs::{install_programs, is_on_path};

/// The root of the checkout.
pub fn root() -> &'static Path {
    // The value from `cargo run` comes first, since checkouts may share a build directory.
    static MANIFEST_DIR: LazyLock<PathBuf> = LazyLock::new(|| {
        env::var_os("CARGO_MANIFEST_DIR").unwrap_or(env!("CARGO_MANIFEST_DIR").into()).into()
    });
    MANIFEST_DIR.parent().unwrap_or(&MANIFEST_DIR)
}

/// Cargo's build directory.
pub fn target() -> PathBuf {
    root().join(env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

/// The files that git tracks or would track, relative to the root.
pub fn source_files() -> Result<Vec<String>> {
    let list = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
    let listing = output(command("git").args(list))?;
    let paths = listing.split('\0').filter(|path| root().join(path).is_file());
    Ok(paths.map(String::from).collect())
}

/// A cargo command. `line` is split at spaces.
pub fn cargo(line: &str) -> Command {
    let mut cargo = command(env::var_os("CARGO").unwrap_or("cargo".into()));
    // `cargo run` sets these environment variables for xtask itself. If they were passed on, build
    // scripts that watch them would run again.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&name);
        }
    }
    cargo.args(line.split(' '));
    cargo
}

/// A command that runs in the root.
pub fn command(program: impl Into<PathBuf>) -> Command {
    let mut command = Command::new(program.into());
    command.current_dir(root());
    command
}

/// Prints a command, and runs it with its output visible.
pub fn run(command: &mut Command) -> Result<()> {
    let line = line(command);
    eprintln!("$ {line}");
    let status = command.status().with_context(|| format!("cannot run `{line}`"))?;
    ensure!(status.success(), "`{line}` failed ({status})");
    Ok(())
}

/// Runs a command, and returns its standard output.
pub fn output(command: &mut Command) -> Result<String> {
    let line = line(command);
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot run `{line}`"))?;
    ensure!(output.status.success(), "`{line}` failed ({})", output.status);
    Ok(String::from_utf8(output.stdout)?)
}

/// Converts a command's result to an exit code, and prints its error, if any, without a backtrace.
pub fn exit(result: Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("{error:#}");
    ExitCode::FAILURE
}

fn line(command: &Command) -> String {
    let program = Path::new(command.get_program()).file_name();
    let words: Vec<_> = program.into_iter().chain(command.get_args()).collect();
    words.join(" ".as_ref()).to_string_lossy().into_owned()
}
