//! `freeze`, compared with pip's output.

use pipjet_tests::{Outcome, Python, World};

fn world() -> World {
    let packages = ["Zebra 1.0", "my_lib 2.0", "app 1.0.post1", "pip 1.0", "setuptools 1.0"];
    let world = packages.into_iter().fold(World::new(), World::publish);
    world.run("install zebra my-lib app pip setuptools").success();
    world
}

#[track_caller]
fn same_as_pip(world: &World, line: &str) -> Outcome {
    world.run(line).success().stdout_is(&world.pip(line).success().stdout)
}

#[test]
fn an_empty_venv_prints_nothing() {
    World::new().run("freeze").success().stdout_is("").stderr_is("");
}

#[test]
fn packages_are_sorted_and_keep_their_spelling() {
    same_as_pip(&world(), "freeze").stdout_has("Zebra==1.0\n").stdout_lacks("pip==");
}

#[test]
fn all_includes_the_installer() {
    same_as_pip(&world(), "freeze --all").stdout_has("pip==1.0\n");
}

#[test]
fn exclude_takes_any_spelling() {
    same_as_pip(&world(), "freeze --exclude MY.LIB --exclude app").stdout_lacks("lib");
}

#[test]
fn a_requirements_file_keeps_its_order_and_comments() {
    let world = world();
    world.write("needs.txt", "# Animals\nzebra>=0.1\n\n--pre\nabsent\napp  # why\n");
    same_as_pip(&world, "freeze -r needs.txt")
        .stdout_has("# Animals\nZebra==1.0\n")
        .stdout_has("## The following requirements were added by pip freeze:\n")
        .stderr_has("absent");
}

#[test]
fn a_direct_url_is_printed_as_one_that_installs_again() {
    let world = World::new();
    world.save("dist", "local 1.0");
    world.run("install dist/local-1.0-py3-none-any.whl").success();
    let frozen = same_as_pip(&world, "freeze").stdout_has("local @ file://").stdout;
    world.write("frozen.txt", frozen);
    world.reset_venv();
    world.run("install -r frozen.txt").success();
    assert_eq!(world.installed(), ["local 1.0"]);
}

#[test]
fn local_leaves_out_packages_from_outside_the_venv() {
    let world = World::new().publish("app 1.0");
    let outside = Python::host().site_packages(&world.path("outside"));
    let metadata = "Metadata-Version: 2.1\nName: outsider\nVersion: 1.0\n";
    world.write(outside.join("outsider-1.0.dist-info/METADATA"), metadata);
    world.write(world.site_packages().join("outside.pth"), outside.to_str().unwrap());
    world.run("install app").success();
    world.run("freeze").success().stdout_is("app==1.0\noutsider==1.0\n");
    world.run("freeze --local").success().stdout_is("app==1.0\n");
}
