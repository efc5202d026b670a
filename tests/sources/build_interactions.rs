//! Builds that interact with the target environment, the source tree or the signals of the run that
//! started them.

use pipjet_tests::{Package, World, pipjet_binary};

use crate::{project, with_build_code};

#[test]
fn a_project_installs_into_its_own_directory() {
    let world = World::new();
    project("app 1.0").write(&world.path("app"));
    world.run("install --target app ./app").success();
    assert!(world.path("app/app-1.0.dist-info").is_dir());
}

#[test]
fn a_build_may_run_the_installer_and_what_it_installs_is_replaced_cleanly() {
    let world = World::new().publish("lib 1.0").publish("lib 2.0");
    let (binary, index) = (pipjet_binary(), world.index().url());
    let install = format!(
        "subprocess.run([{binary:?}, '--python', sys.executable, 'install', '-i', {index:?}, \
         'lib==1.0'], check=True)"
    );
    with_build_code("app 1.0; lib>=2", &install).write(&world.path("app"));
    world.run("install --no-build-isolation ./app").success();
    assert_eq!(world.installed(), ["app 1.0", "lib 2.0"]);
}

#[test]
fn a_hang_up_that_nohup_ignores_does_not_stop_the_run() {
    let world = World::new();
    let hang_up = "os.kill(int((home / 'pid').read_text()), 1)";
    with_build_code("app 1.0", hang_up).write(&world.path("app"));
    let script = r#"echo $$ > "$HOME/pid"; exec nohup "$0" install --no-index ./app"#;
    world.program("sh", "-c").arg(script).arg(pipjet_binary()).run().success();
    assert_eq!(world.installed(), ["app 1.0"]);
}

#[test]
fn only_build_deps_keeps_to_build_constraints_and_to_hash_checking() {
    let world = World::new().publish("tool 1.0").publish("tool 2.0");
    world.write("limits.txt", "tool<2\n");
    let app = project("app 1.0").build_requires(&["tool"]);
    app.write(&world.path("app"));
    world.run("install --only-build-deps --build-constraint limits.txt ./app").success();
    assert_eq!(world.installed(), ["tool 1.0"]);

    let line = "install --only-build-deps --require-hashes";
    let sdist = world.save("dist", app.sdist());
    let outcome = world.run(&format!("{line} {}", sdist.display())).failure();
    outcome.stderr_has("Hashes are required").stdout_lacks("Getting requirements");
}

#[test]
fn a_download_refuses_metadata_that_differs_from_the_wheels() {
    let mut wheel = Package::new("app 1.0; lib").padded(500_000).wheel();
    wheel.metadata = Package::new("app 1.0").wheel().metadata;
    let world = World::new().publish(wheel).publish("lib 1.0");
    world.index().configure(|features| features.metadata = true);
    world.run("download -d saved app").failure().stderr_has("inconsistent Requires-Dist");
}
