//! Formatters, linters and type checks.

use anyhow::Result;
use xtask::{Oracle, cargo, command, run, source_files};

use crate::EVERYTHING;

pub(crate) fn lint() -> Result<()> {
    run(&mut cargo("fmt --all --check"))?;
    run(&mut cargo("fmt --manifest-path fuzz/Cargo.toml --check"))?;
    lint_python(&Oracle::ensure(&[])?)?;
    run(&mut cargo(&format!("clippy {EVERYTHING} --all-targets -- -D warnings")))
}

fn lint_python(oracle: &Oracle) -> Result<()> {
    let mut files = source_files()?;
    files.retain(|path| path.ends_with(".py") || path.ends_with(".pyi"));
    run(command(oracle.program("ruff")).arg("check").args(&files))?;
    run(command(oracle.program("ruff")).args(["format", "--check"]).args(&files))?;
    files.retain(|path| !path.split('/').any(|dir| dir == "tests"));
    run(command(oracle.program("mypy")).args(&files))
}
