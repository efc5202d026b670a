//! `install`, `freeze` and `uninstall`, from the command line to the files on disk.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod caching;
mod failures;
mod flags;
mod freeze;
mod indexes;
mod interpreter;
mod linking;
mod metadata;
mod odd_paths;
mod output;
mod pycache_prefix;
mod recent_pythons;
mod requirement_forms;
mod sources;
mod uninstall;
mod wheels;
mod work_counts;
mod zipped_packages;

use pipjet_tests::{Package, World};

/// Well above the size below which a wheel is downloaded whole rather than read by range requests.
const LARGE: usize = 3_000_000;

/// Two versions each of `app` and of `lib`, which it needs.
fn app_and_lib() -> World {
    World::new()
        .publish("app 1.0; lib")
        .publish("app 2.0; lib")
        .publish("lib 1.0")
        .publish("lib 2.0")
}

/// A package that uses every part of the wheel format.
fn full_package(version: &str) -> Package {
    Package::new(&format!("full {version}"))
        .file("full/deep/er/module.py", "VALUE = 1\n")
        .file(&format!("full/only_{}/old.py", version.replace('.', "_")), "")
        .file("full/table.txt", "text\n")
        .file_with_mode("full/helper.sh", "#!/bin/sh\n", 0o755)
        .file("full_single.py", "")
        .data("purelib/full_pure.py", "")
        .data("platlib/full_plat/__init__.py", "")
        .data("headers/full.h", "int full;\n")
        .data("data/share/full/notes.txt", "notes\n")
        .data("scripts/full-python", "#!python\nimport full; full.main()\n")
        .data("scripts/full-shell", "#!/bin/sh\necho shell\n")
        .script("full")
        .entry_point("gui_scripts", "full-gui = full:main")
        .entry_point("full.plugins", "plugin = full:main")
}

/// The requests for archives since the log was last taken.
fn wheel_requests(world: &World) -> Vec<String> {
    let mut requests = world.index().take_requests();
    requests.retain(|line| line.contains(".whl "));
    requests
}
