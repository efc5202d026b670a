//! The cache directory among the files of other programs and other users.

use std::path::PathBuf;

use pipjet_tests::{Tool, Tree, World, skip};

use crate::{find, permissions::run_unprivileged};

const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55";

fn untracked_files(world: &World) -> String {
    world.program("git", "init -q project").run().success();
    world.program("git", "-C project ls-files --others --exclude-standard").run().success().stdout
}

/// The files of `project` that a backup program would save.
fn backed_up_files(world: &World) -> Vec<String> {
    let tar = "--exclude-caches-all --exclude=.git -cvf /dev/zero project";
    let listed = world.program("tar", tar).run().success().stdout;
    listed.lines().filter(|line| !line.ends_with('/')).map(Into::into).collect()
}

#[test]
fn a_new_venv_and_the_cache_are_passed_over_by_git_and_backups() {
    let world = World::new().publish("a 1.0");
    let install = "install --cache-dir project/cache -E project/env a";
    world.run(install).success();
    // The cache of an earlier release has neither file.
    for name in [".gitignore", "CACHEDIR.TAG"] {
        fs_err::remove_file(world.path("project/cache").join(name)).unwrap();
    }
    for line in [install, "cache purge --cache-dir project/cache"] {
        world.run(line).success();
        assert_eq!(untracked_files(&world), "");
        assert_eq!(backed_up_files(&world), [""; 0]);
    }
    assert!(fs_err::read_to_string(world.path("project/env/CACHEDIR.TAG")).unwrap().contains(TAG));
}

#[test]
fn the_users_own_files_in_the_cache_directory_stay_visible() {
    let world = World::new().publish("a 1.0");
    world.write("project/mine.py", "");
    for line in ["install a", "cache purge", "install --force-reinstall a"] {
        world.run(&format!("{line} --cache-dir project")).success();
        assert_eq!(untracked_files(&world), "mine.py\n");
        assert_eq!(backed_up_files(&world), ["project/mine.py"]);
    }
}

#[test]
fn a_cache_with_any_directory_of_another_user_is_passed_over() {
    if !rustix::process::getuid().is_root() {
        return skip("only root can give a directory to another user");
    }
    let world = World::new().publish("a 1.0").publish("b 1.0");
    let cache = world.cache().join("pipjet");
    let run = format!("run --index-url {} --with b --upgrade python -c ''", world.index().url());
    world.run(&run).success();
    world.run("install --no-compile a").success();
    let first_in = |dir| cache.join(dir).read_dir().unwrap().next().unwrap().unwrap().path();
    let wheel = find(&cache.join("store-v1"), "files/a-1.0.dist-info").remove(0);
    let fixed = ["interpreters-v1", "pages-v1", "store-v1", "store-v1/wheels", "store-v1/scratch"];
    let install = "install --force-reinstall a";
    let deeper: [(PathBuf, &str); 2] =
        [(wheel.ancestors().nth(2).unwrap().into(), install), (first_in("environments-v1"), &run)];
    for (dir, line) in fixed.map(|it| (cache.join(it), install)).into_iter().chain(deeper) {
        world.program("chown", "65534").arg(&dir).run().success();
        let before = Tree::read(&dir);
        (run_unprivileged(&world, line).success())
            .stderr_has(&format!("The cache has been disabled. '{}' is not owned", dir.display()))
            .stderr_has("sudo chown -R");
        Tree::read(&dir).assert_equals(&before);
        world.program("chown", "0").arg(&dir).run().success();
    }
    world.command(Tool::Pipjet, install).run().success().stderr_is("");
}
