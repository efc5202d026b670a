//! An environment is never left broken, wherever it is: kills, rivals, damage and odd places.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod accounts;
mod concurrency;
mod kills;
mod limits;
mod old_environments;
mod ownership;
mod places;
mod store;

use std::path::{Path, PathBuf};

use fs_err as fs;
use pipjet_tests::{Package, Tree, World};

/// A package with files in every directory of an environment, some of them only in this version.
fn spread(name: &str, version: &str) -> Package {
    Package::new(&format!("{name} {version}"))
        .file(&format!("{name}/only_{}/module.py", version.replace('.', "_")), "")
        .file(&format!("{name}_single.py"), format!("VERSION = '{version}'\n"))
        .data(&format!("headers/{name}.h"), "int a;\n")
        .data(&format!("data/share/{name}/notes.txt"), version)
        .script(name)
}

/// Every path under `dir` that has `part` in it.
fn find(dir: &Path, part: &str) -> Vec<PathBuf> {
    let tree = Tree::read(dir);
    tree.paths().filter(|path| path.contains(part)).map(|path| dir.join(path)).collect()
}

/// Lets the venv see its base Python's packages, and with them the user's own.
fn open_venv(world: &World) {
    let config = world.venv().join("pyvenv.cfg");
    fs::write(&config, fs::read_to_string(&config).unwrap().replace("= false", "= true")).unwrap();
}

/// Runs pipjet under a shell's `ulimit`.
fn run_limited(world: &World, limit: &str, line: &str) -> pipjet_tests::Outcome {
    let script = format!("trap '' XFSZ; ulimit {limit}; exec \\\"\\$0\\\" \\\"\\$@\\\"");
    let binary = pipjet_tests::pipjet_binary();
    world.program("/bin/sh", &format!("-c \"{script}\" '{}' {line}", binary.display())).run()
}
