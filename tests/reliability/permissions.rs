//! Directories that pipjet has no permission to write. Root may write anything, so as root these
//! tests use `setpriv` to run pipjet without the capabilities that allow that.

use std::path::Path;

use pipjet_tests::{Command, Outcome, Package, Project, Tool, Tree, World, pipjet_binary, skip};

use crate::{find, include_system_site_packages, package_in_every_scheme_dir};

fn is_root() -> bool {
    rustix::process::getuid().is_root()
}

pub(crate) fn run_unprivileged(world: &World, line: &str) -> Outcome {
    unprivileged(world, line).run()
}

fn unprivileged(world: &World, line: &str) -> Command {
    if !is_root() {
        return world.command(Tool::Pipjet, line);
    }
    let (without, binary) = ("-dac_override,-dac_read_search,-fowner", pipjet_binary());
    let setpriv = format!("--bounding-set={without} --inh-caps={without}");
    world.program("setpriv", &format!("{setpriv} '{}' {line}", binary.display()))
}

/// Makes a directory tree read-only until it is dropped.
struct ReadOnly<'a>(&'a World, &'a Path);

impl<'a> ReadOnly<'a> {
    fn new(world: &'a World, dir: &'a Path) -> Self {
        world.program("chmod", "-R a-w").arg(dir).run().success();
        Self(world, dir)
    }
}

impl Drop for ReadOnly<'_> {
    fn drop(&mut self) {
        self.0.program("chmod", "-R u+w").arg(self.1).run();
    }
}

fn world() -> World {
    let world = World::new()
        .publish(package_in_every_scheme_dir("app", "1.0"))
        .publish(package_in_every_scheme_dir("app", "2.0"));
    world.run("install --link-mode copy app==1.0").success();
    world.publish("other 1.0")
}

#[test]
fn a_read_only_environment_matters_only_when_there_is_something_to_change() {
    let (world, run) = (world(), run_unprivileged);
    let venv = world.venv();
    let _guard = ReadOnly::new(&world, &venv);
    let before = world.tree();
    for cache in ["", "--no-cache-dir"] {
        run(&world, &format!("install {cache} app")).success().stderr_is("");
        run(&world, &format!("install {cache} --dry-run -U app"))
            .stdout_has("Would install app-2.0");
        run(&world, &format!("install {cache} -U app")).failure().stderr_has("Permission denied");
    }
    run(&world, "uninstall -y other").success();
    run(&world, "uninstall -y app").failure().stderr_has("site-packages");
    world.tree().assert_equals(&before);
}

#[test]
fn a_permission_error_in_a_venv_does_not_advise_one() {
    let world = world();
    let site = world.site_packages();
    let _guard = ReadOnly::new(&world, &site);
    let redirected = run_unprivileged(&world, "install other").failure();
    redirected.stderr_has("[Errno 13] Permission denied").stderr_has("'\nCheck the permissions.\n");
    for line in ["install other", "uninstall -y app"] {
        let screen = unprivileged(&world, line).on_terminal().run().code(1);
        screen.stdout_has("Check the permissions").stdout_lacks("virtual").stdout_lacks("--user");
    }
}

#[test]
fn one_forbidden_directory_undoes_the_whole_change() {
    let world = world();
    let scripts = world.venv().join("bin");
    let _guard = ReadOnly::new(&world, &scripts);
    let before = world.tree();
    for line in ["install -U other app", "uninstall -y app"] {
        run_unprivileged(&world, line).failure().stderr_has("bin/app");
        world.tree().assert_equals(&before);
    }
}

#[test]
fn read_only_site_packages_fall_back_to_the_users_own() {
    let world = world();
    include_system_site_packages(&world);
    let venv = world.venv();
    let _guard = ReadOnly::new(&world, &venv);
    run_unprivileged(&world, "install other")
        .success()
        .stdout_has("Defaulting to user installation");
    assert!(!find(&world.path("home/.local"), "other-1.0.dist-info").is_empty());
}

#[test]
fn a_read_only_cache_is_not_used() {
    let world = world();
    let cache = world.cache();
    let _guard = ReadOnly::new(&world, &cache);
    let before = Tree::read(&cache);
    run_unprivileged(&world, "install -U app").success().stderr_is("");
    assert_eq!(world.installed(), ["app 2.0"]);
    Tree::read(&cache).assert_equals(&before);
    assert!(find(&world.venv(), ".pipjet-").is_empty());
}

#[test]
fn another_users_cache_is_not_used() {
    if !is_root() {
        return skip("only root can give a directory to another user");
    }
    let world = world();
    world.program("chown", "-R 65534").arg(world.cache()).run().success();
    let before = Tree::read(&world.cache());
    world.run("install -U app").success().stderr_has("The cache has been disabled");
    Tree::read(&world.cache()).assert_equals(&before);
}

#[test]
fn a_read_only_temporary_directory_is_not_used() {
    let world = World::new().publish(Project::new(Package::new("app 1.0")));
    let dir = world.write("locked/file", "").with_file_name("");
    let _guard = ReadOnly::new(&world, &dir);
    unprivileged(&world, "install app").env("TMPDIR", &dir).run().success();
}
