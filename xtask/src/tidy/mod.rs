//! The project's rules that no compiler or linter checks.

mod crates;
mod files;

use anyhow::{Result, ensure};

pub(crate) fn tidy() -> Result<()> {
    let problems = [crates::problems()?, files::problems()?].concat();
    ensure!(problems.is_empty(), "{}", problems.join("\n"));
    eprintln!("tidy: no problems");
    Ok(())
}
