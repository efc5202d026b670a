//! `download` and `wheel`.

use fs_err as fs;
use pipjet_tests::{Package, Tool, World};

use crate::{commit, file_url, names_in, project, with_build_code};

#[test]
fn saved_files_reproduce_a_direct_install() {
    let world = World::new().publish("app 1.0; lib; old").publish("lib 1.0").publish("lib 2.0");
    let world = world.publish(project("old 1.0; deep")).publish("deep 1.0");
    world.write("requirements.txt", "app\nlib<2\n");
    world.run("install -r requirements.txt").success();
    let frozen = world.run("freeze").success().stdout_has("deep==1.0").stdout;
    for save in ["download -d", "wheel -w"] {
        let world = world.with_same_index();
        world.write("requirements.txt", "app\nlib<2\n");
        world.run(&format!("{save} out -r requirements.txt")).success();
        world.run("install --no-cache-dir --no-index -f out -r requirements.txt").success();
        world.run("freeze").stdout_is(&frozen);
    }
}

#[test]
fn archives_are_saved_as_served_even_after_an_install() {
    let files = [Package::new("app 1.0; old").wheel(), project("old 1.0").sdist()];
    let world = World::new().publish(files[0].clone()).publish(files[1].clone());
    world.run("install app").success();
    world.run("download -d out app").success().stdout_has("Successfully downloaded app old");
    for file in files {
        assert_eq!(fs::read(world.path("out").join(file.file_name)).unwrap(), file.bytes);
    }
}

#[test]
fn a_valid_file_is_reused_and_a_damaged_one_replaced() {
    let world = World::new().publish("app 1.0; lib").publish("lib 1.0");
    world.save("out", "app 1.0; lib");
    let damaged = world.write("out/lib-1.0-py3-none-any.whl", "cut short");
    world
        .run("download --no-cache-dir -d out app")
        .success()
        .stdout_has("File was already downloaded");
    assert!(
        !world.index().take_requests().iter().any(|it| it.contains("app-1.0-py3-none-any.whl "))
    );
    assert_eq!(fs::read(damaged).unwrap(), Package::new("lib 1.0").wheel().bytes);
    assert_eq!(names_in(&world.path("out")).len(), 2);
}

#[test]
fn another_platform_gets_its_own_wheels() {
    let for_windows = Package::new("app 1.0").tag("cp312-cp312-win_amd64");
    let world = World::new().publish("app 1.0").publish(for_windows);
    let line = "download -d out app --platform win_amd64 --python-version 3.12";
    world.run(line).failure().stderr_has("--only-binary=:all:");
    world.run(&format!("{line} --only-binary :all:")).success();
    assert_eq!(names_in(&world.path("out")), ["app-1.0-cp312-cp312-win_amd64.whl"]);
}

#[test]
fn directories_editables_and_repositories_are_saved_as_by_pip() {
    let world = World::new();
    project("directory 1.0").write(&world.path("directory"));
    project("editable 1.0").write(&world.path("editable"));
    commit(&world, "repository", &project("tracked 1.0"));
    let what = format!("./directory -r editable.txt git+{}", file_url(&world, "repository"));
    world.write("editable.txt", "-e ./editable");
    for (save, dir) in [("download -d", "sources"), ("wheel -w", "wheels")] {
        let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
            let _ = fs::remove_dir_all(world.path(dir));
            world.command(tool, &format!("{save} {dir} {what}")).run().success();
            names_in(&world.path(dir))
        });
        assert_eq!(by_pipjet, by_pip);
    }
    world.run("install --no-index -f sources tracked").success();
    world.run("install --no-index -f wheels editable").success();
    world.python("import tracked, editable; print(editable.__file__)").stdout_has("site-packages");
}

#[test]
fn no_verify_keeps_a_misnamed_wheel_out_of_later_runs() {
    let rename = "name = 'app-3.0-py3-none-any.whl'\n\
                  os.rename(Path(dir, plain(dir)), Path(dir, name)); return name";
    let world = World::new().publish(with_build_code("app 1.0", rename));
    world.run("wheel -w out --no-verify app").success();
    assert_eq!(names_in(&world.path("out")), ["app-3.0-py3-none-any.whl"]);
    world.run("wheel -w out app").failure().stderr_has("unexpected file name");
}

#[test]
fn the_directory_is_made_even_for_nothing_and_must_be_usable() {
    let world = World::new().publish("app 1.0");
    world.write("empty.txt", "");
    for (save, dir) in [("download -d", "a"), ("wheel -w", "b")] {
        world.run(&format!("{save} {dir} -r empty.txt")).success();
        assert!(world.path(dir).is_dir());
        world.run(&format!("{save} empty.txt app")).failure().stderr_has("Cannot save into");
    }
}
