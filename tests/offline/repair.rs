//! `verify --repair`.

use fs_err as fs;
use pipjet_tests::{Package, World};

use crate::{
    TOOLS, commit, on_index, project, requested, world_with_cycle_and_namespace, write_editable,
};

fn remove(world: &World, path: &str) {
    fs::remove_file(world.site_packages().join(path)).unwrap();
}

#[test]
fn damaged_packages_are_restored_as_they_were_installed() {
    for tool in TOOLS {
        let world = world_with_cycle_and_namespace().publish("remote 1.0");
        write_editable(&world);
        commit(&world, "tracked", &project("tracked 1.0"));
        let remote = world.index().file_url("remote-1.0-py3-none-any.whl");
        let tracked = format!("git+file://{}@main", world.path("tracked").display());
        world
            .command(tool, &format!("install app[fast] -e mine {remote} {tracked}"))
            .run()
            .success();
        let (intact, frozen) =
            (world.tree().without_installer_specifics(), world.run("freeze").stdout);
        let world = world.publish("ping 2.0").publish("ping 1.0+other").publish("remote 2.0");

        world.write(world.site_packages().join("space/b.py"), "broken");
        for path in
            ["ping/__init__.py", "remote/__init__.py", "tracked/__init__.py", "mine-1.0.pth"]
        {
            remove(&world, path);
        }
        remove(&world, "app-1.0.dist-info/METADATA");
        let damaged = world.tree();
        on_index(&world, "verify --repair --dry-run").success().stdout_has(
            "Would install app-1.0 mine-1.0 ping-1.0 remote-1.0 space-b-1.0 tracked-1.0\n",
        );
        world.tree().assert_equals(&damaged);

        on_index(&world, "verify --repair").success();
        world.tree().without_installer_specifics().assert_equals(&intact);
        assert_eq!(requested(&world), ["app", "mine", "remote", "tracked"]);
        world.run("freeze").stdout_is(&frozen);
        on_index(&world, "verify --repair").success().stdout_lacks("installed");
    }
}

#[test]
fn a_repair_keeps_install_reasons() {
    let world = world_with_cycle_and_namespace();
    world.run("install app[fast]").success();
    let install_reason =
        |name: &str| world.read_installed(&format!("{name}-1.0.dist-info/INSTALLER"));
    let before = ["app", "ping"].map(install_reason);
    ["app-1.0.dist-info/REQUESTED", "ping/__init__.py"]
        .iter()
        .for_each(|path| remove(&world, path));
    on_index(&world, "verify --repair").success();
    assert_eq!(["app", "ping"].map(install_reason), before);
    assert_eq!(requested(&world), ["app"]);
}

#[test]
fn an_edit_that_reached_the_cache_unseen_is_not_installed_again() {
    let world = World::new().publish(Package::new("app 1.0").file("app/data.txt", "sound"));
    world.run("install --link-mode hardlink app").success();
    let path = world.site_packages().join("app/data.txt");
    let time = fs::metadata(&path).unwrap().modified().unwrap();
    fs::write(&path, "wrong").unwrap();
    fs::File::open(&path).unwrap().set_modified(time).unwrap();

    on_index(&world, "verify --repair").success();
    assert_eq!(world.read_installed("app/data.txt"), "sound");
    world.reset_venv();
    world.run("install app").success();
    assert_eq!(world.read_installed("app/data.txt"), "sound");
}

#[test]
fn a_package_that_wrote_over_another_still_wins() {
    for (loser, winner) in [("a", "b"), ("b", "a")] {
        let ships = |name: &str| Package::new(&format!("{name} 1.0")).file("shared.txt", name);
        let world = World::new().publish(ships("a")).publish(ships("b"));
        world.run(&format!("install {loser}")).success();
        world.run(&format!("install {winner}")).success();
        remove(&world, &format!("{loser}/__init__.py"));
        on_index(&world, &format!("verify --repair {loser}")).success();
        assert_eq!(world.read_installed("shared.txt"), winner);
        world.run("verify").success();
    }
}

#[test]
fn a_package_that_cannot_be_fetched_stops_the_whole_repair() {
    let world = World::new().publish("app 1.0");
    world.save("private", "lib 1.0");
    world.run("install app lib -f private").success();
    ["app/__init__.py", "lib/__init__.py"].iter().for_each(|path| remove(&world, path));
    let damaged = world.tree();
    on_index(&world, "verify --repair")
        .failure()
        .stderr_has("No matching distribution found for lib");
    world.tree().assert_equals(&damaged);
    on_index(&world, "verify --repair -f private").success();
}

#[test]
fn a_source_tree_that_now_has_another_version_is_not_installed() {
    let world = World::new();
    project("mine 1.0").write(&world.path("mine"));
    world.run("install ./mine").success();
    remove(&world, "mine/__init__.py");
    fs::remove_dir_all(world.path("mine")).unwrap();
    project("mine 2.0").write(&world.path("mine"));
    on_index(&world, "verify --repair").failure().stderr_has("mine===1.0");
    assert_eq!(world.installed(), ["mine 1.0"]);
}

#[test]
fn what_cannot_be_restored_is_named_and_the_rest_repaired() {
    let world = World::new().publish("app 1.0").publish("theirs 1.0").publish("unlisted 1.0");
    // The index has unrelated packages under these two names, which a repair must not install.
    let world = world.publish("gone 1.0").publish("nameless 1.0");
    let [gone, _] = ["gone 1.0", "nameless 1.0"].map(|it| world.save(".", it));
    world
        .run("install app unlisted gone-1.0-py3-none-any.whl nameless-1.0-py3-none-any.whl")
        .success();
    let write = |path: &str, text: &str| world.write(world.site_packages().join(path), text);
    write("theirs-1.0.dist-info/INSTALLER", "conda\n");
    write("theirs-1.0.dist-info/RECORD", "theirs.py,,\n");
    fs::remove_file(gone).unwrap();
    for path in [
        "app/__init__.py",
        "gone/__init__.py",
        "nameless-1.0.dist-info/direct_url.json",
        "unlisted-1.0.dist-info/RECORD",
    ] {
        remove(&world, path);
    }
    on_index(&world, "verify --repair app gone nameless theirs unlisted")
        .code(1)
        .stdout_has("Successfully installed app-1.0\n")
        .stderr_has("Cannot repair gone 1.0: it came from")
        .stderr_has("Cannot repair nameless 1.0: the record of where it came from is damaged")
        .stderr_has("Cannot repair theirs 1.0: it was installed by conda")
        .stderr_has("Cannot repair unlisted 1.0: its files are unknown");
}

#[test]
fn a_package_that_cannot_be_fetched_need_not_hold_up_the_others() {
    let world = World::new().publish("lib 1.0");
    world.save("wheels", "private 1.0");
    world.run("install -f wheels lib private").success();
    ["lib/__init__.py", "private/__init__.py"].iter().for_each(|path| remove(&world, path));
    on_index(&world, "verify --repair").failure().stderr_has("To repair only some packages");
    on_index(&world, "verify --repair lib").success();
}
