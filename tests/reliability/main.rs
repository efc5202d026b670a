//! An environment is never left broken: by a kill, concurrent runs, a damaged cache or an unusual
//! install location.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod cache_directory;
mod concurrency;
mod disk_image;
mod file_conflicts;
mod full_disk;
mod install_locations;
mod interrupts;
mod kills;
mod legacy_metadata;
mod limits;
mod locks;
mod memory;
mod permissions;
mod pip_after_kill;
mod power_cuts;
mod scale;
mod store;
mod store_contents;
mod store_mtimes;
mod store_owners;
mod store_power_cuts;
mod subject;
mod trials;

use std::path::{Path, PathBuf};

use fs_err as fs;
use pipjet_tests::{Package, Tree, World};

/// A package with files in every directory of an environment, some of them only in this version.
fn package_in_every_scheme_dir(name: &str, version: &str) -> Package {
    Package::new(&format!("{name} {version}"))
        .file(&format!("{name}/only_{}/module.py", version.replace('.', "_")), "")
        .file(&format!("{name}_single.py"), format!("VERSION = '{version}'\n"))
        .data(&format!("headers/{name}.h"), "int a;\n")
        .data(&format!("data/share/{name}/notes.txt"), version)
        .script(name)
}

/// Every path under `dir` that contains `part`.
fn find(dir: &Path, part: &str) -> Vec<PathBuf> {
    let tree = Tree::read(dir);
    tree.paths().filter(|path| path.contains(part)).map(|path| dir.join(path)).collect()
}

/// Turns on `include-system-site-packages`, which also makes the user site visible.
fn include_system_site_packages(world: &World) {
    let config = world.venv().join("pyvenv.cfg");
    fs::write(&config, fs::read_to_string(&config).unwrap().replace("= false", "= true")).unwrap();
}

/// Runs pipjet under a shell's `ulimit`.
fn run_limited(world: &World, limit: &str, line: &str) -> pipjet_tests::Outcome {
    let script = format!("trap '' XFSZ; ulimit {limit}; exec \\\"\\$0\\\" \\\"\\$@\\\"");
    let binary = pipjet_tests::pipjet_binary();
    world.program("/bin/sh", &format!("-c \"{script}\" '{}' {line}", binary.display())).run()
}
