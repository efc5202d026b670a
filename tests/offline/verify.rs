//! `verify` without `--repair`, which changes nothing.

use fs_err as fs;
use pipjet_tests::{Package, World};

use crate::{TOOLS, world_with_cycle_and_namespace, write_editable};

#[test]
fn damage_is_found_whoever_installed_the_package() {
    for tool in TOOLS {
        let world = world_with_cycle_and_namespace();
        write_editable(&world);
        world.command(tool, "install app[fast] -e mine").run().success();
        // None of these three changes counts as damage.
        world.write("mine/src/mine/__init__.py", "edited = True");
        world.write(world.site_packages().join("ping/notes.txt"), "mine");
        fs::remove_dir_all(world.site_packages().join("ping/__pycache__")).unwrap();
        world.run("verify").success().stdout_has("of 6 packages. Damaged packages: 0.");

        world.write(world.site_packages().join("space/b.py"), "X = 2\n");
        fs::remove_file(world.venv().join("bin/app")).unwrap();
        let before = world.tree();
        world.run("verify -q").code(1).stdout_has(
            "app 1.0 is damaged:\n  ../../../bin/app is missing\n\
             space-b 1.0 is damaged:\n  space/b.py is modified\nChecked",
        );
        world.run("verify Space_A ping").success().stdout_has("of 2 packages");
        world.run("verify space-b").code(1).stdout_lacks("app 1.0");
        world.tree().assert_equals(&before);
    }
}

#[test]
fn every_file_of_a_large_package_is_checked() {
    let add = |package: Package, number| package.file(&format!("big/{number}.txt"), "sound");
    let world = World::new().publish((100..400).fold(Package::new("big 1.0"), add));
    world.run("install big").success();
    for number in [100, 250, 399] {
        world.write(world.site_packages().join(format!("big/{number}.txt")), "wrong");
    }
    let lines = "  big/100.txt is modified\n  big/250.txt is modified\n  big/399.txt is modified\n";
    world.run("verify").code(1).stdout_has(&format!("damaged:\n{lines}Checked"));
}

#[test]
fn a_file_that_another_package_wrote_over_is_not_damage() {
    for tool in TOOLS {
        let ships = |name: &str| Package::new(&format!("{name} 1.0")).file("shared.py", name);
        let world = World::new().publish(ships("first")).publish(ships("second"));
        world.command(tool, "install --no-compile first").run().success();
        world.command(tool, "install --no-compile second").run().success();
        world
            .run("verify")
            .success()
            .stdout_has("first 1.0 has 1 file that second has written over");
        world.write(world.site_packages().join("shared.py"), "neither");
        world.run("verify").code(1).stdout_has("Damaged packages: 2.");
    }
}

#[test]
fn incomplete_records_of_other_tools_are_checked_where_possible() {
    let world = World::new();
    let write = |path: &str, text: &str| world.write(world.site_packages().join(path), text);
    write("odd-1.0.dist-info/METADATA", "Name: odd\nVersion: 1.0\n");
    write(
        "odd-1.0.dist-info/RECORD",
        "hex.txt,md5=900150983cd24fb0d6963f7d28e17f72,3\nold.txt,md5=kAFQmDzST7DWlj99KOF_cg,3\nbare.txt,,\n",
    );
    write("system-1.0.dist-info/METADATA", "Name: system\nVersion: 1.0\n");
    write("patched-1.0.dist-info/INSTALLER", "rpm\n");
    write("patched-1.0.dist-info/RECORD", "stripped.txt,,\n");
    world
        .run("verify")
        .stdout_has("Left out 1 package that rpm installed.")
        .stdout_lacks("patched");
    world.run("verify patched").code(1).stdout_has("stripped.txt is missing");
    let files = ["hex.txt", "old.txt", "bare.txt"];
    for (text, code, last) in [
        ("abc", 0, "Checked 3 files"),
        ("abd", 1, "hex.txt is modified\n  old.txt is modified\nsystem"),
    ] {
        files.iter().for_each(|file| drop(write(file, text)));
        world.run("verify").code(code).stdout_has(last).stdout_has("system 1.0 has no RECORD");
    }
}

#[test]
fn invalid_arguments_are_refused() {
    let world = World::new();
    world.run("verify nothing").failure().stderr_has("nothing is not installed");
    world.run("verify --dry-run").failure().stderr_has("without '--repair'");
}

#[test]
fn a_truncated_record_is_damage() {
    let world = World::new().publish("lib 1.0");
    world.run("install lib").success();
    let record = world.read_installed("lib-1.0.dist-info/RECORD");
    let path = world.site_packages().join("lib-1.0.dist-info/RECORD");
    world.write(path, record.lines().next().unwrap());
    world.run("verify").code(1).stdout_has("lib-1.0.dist-info/RECORD is modified");
}
