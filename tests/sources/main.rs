//! Source builds, version control, editables, `--only-deps`, `download` and `wheel`.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod archives;
mod backends;
mod build_interactions;
mod build_keys;
mod build_messages;
mod builds;
mod environments;
mod failures;
mod git_clones;
mod isolation;
mod metadata_hooks;
mod only_deps;
mod paths_and_times;
mod private_repositories;
mod repositories;
mod saving;

use std::{env, ffi::OsString, path::Path};

use fs_err as fs;
use pipjet_tests::{Package, Project, World};

fn project(description: &str) -> Project {
    Project::new(Package::new(description))
}

/// A project whose backend runs the Python `statements` before it builds a wheel. They may use
/// `settings`, and `home`, which is outside the source directory.
fn with_build_code(description: &str, statements: &str) -> Project {
    project(description).backend_code(&format!(
        "import os, subprocess, sys, time\nhome = Path.home()\nplain = build_wheel\n\
         def build_wheel(dir, settings=None, metadata=None):\n    {}\n    return plain(dir)",
        statements.replace('\n', "\n    ")
    ))
}

/// A project that logs each of its builds with its config settings, for [`builds`] to read.
fn logging_builds(description: &str) -> Project {
    with_build_code(
        description,
        "print(_stem(), settings or '', file=open(home / 'builds', 'a'), flush=True)",
    )
}

/// The builds of [`logging_builds`] projects since the last call, sorted.
fn builds(world: &World) -> Vec<String> {
    let text = fs::read_to_string(world.path("home/builds")).unwrap_or_default();
    world.write("home/builds", "");
    let mut lines: Vec<_> = text.lines().map(|line| line.trim().to_owned()).collect();
    lines.sort();
    lines
}

/// A `prepare_metadata_for_build_wheel` hook, with which a project's metadata can be read without
/// building its wheel.
const METADATA_HOOK: &str = "\
def prepare_metadata_for_build_wheel(dir, settings=None):
    import shutil
    shutil.copytree(f'metadata/{_stem()}.dist-info', f'{dir}/{_stem()}.dist-info')
    return f'{_stem()}.dist-info'";

/// The options that install from the wheelhouse of real tools instead of an index.
fn wheelhouse() -> String {
    let dir = env::var("PIPJET_TEST_WHEELHOUSE").expect("run the tests with `cargo xtask test`");
    format!("--no-index -f '{dir}'")
}

/// The sorted names in a directory.
fn names_in(dir: &Path) -> Vec<String> {
    let entries = fs::read_dir(dir).into_iter().flatten();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Runs a shell script in the world's directory, and returns its standard output.
#[track_caller]
fn shell(world: &World, script: &str) -> String {
    let who = "Tester <tester@example.org>";
    let identity = "[user]\nname = Tester\nemail = tester@example.org\n\
                    [init]\ndefaultBranch = trunk\n[protocol \"file\"]\nallow = always\n";
    if !world.path("home/.gitconfig").exists() {
        world.write("home/.gitconfig", identity);
    }
    let command = world
        .program("sh", "-ec")
        .arg(script)
        .env("PATH", tools_path())
        .env("HGUSER", who)
        .env("BRZ_EMAIL", who);
    command.env("BZR_EMAIL", who).run().success().stdout.trim().to_owned()
}

/// A PATH that suits `bzr`, which looks for its modules beside the first Python that it finds.
fn tools_path() -> OsString {
    let mut dirs: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    dirs.sort_by_key(|dir| !dir.join("bzr").exists());
    env::join_paths(dirs).unwrap()
}

/// Commits `project` to the git repository in `dir`, and returns the commit's hash.
fn commit(world: &World, dir: &str, project: &Project) -> String {
    let _ = fs::remove_dir_all(world.path(dir).join("metadata"));
    project.write(&world.path(dir));
    shell(
        world,
        &format!("cd {dir}; git init -q; git add -A; git commit -qm change; git rev-parse HEAD"),
    )
}

fn file_url(world: &World, path: &str) -> String {
    format!("file://{}", world.path(path).display())
}
