//! The project's rules that no compiler or linter checks.

mod crates;
mod cycles;
mod files;
mod modules;
mod platform;
mod size;

use std::path::Path;

use anyhow::{Result, ensure};
use xtask::root;

use self::modules::ModuleTree;

pub(crate) fn tidy() -> Result<()> {
    let dependencies = crates::dependencies()?;
    let mut problems = [crates::problems(&dependencies)?, files::problems()?].concat();
    let read = |path: &Path| fs_err::read_to_string(root().join(path)).ok();
    for (name, dependencies) in &dependencies {
        let roots = ["lib.rs", "main.rs"].map(|file| format!("crates/{name}/src/{file}"));
        for file in roots.iter().filter(|file| root().join(file).exists()) {
            let tree = ModuleTree::parse(Path::new(file), &read)?;
            problems.extend(cycles::problems(name, &tree));
            problems.extend(platform::problems(name, &tree, dependencies));
            problems.extend(size::problem(name, &tree));
        }
    }
    ensure!(problems.is_empty(), "{}", problems.join("\n"));
    eprintln!("tidy: no problems");
    Ok(())
}
