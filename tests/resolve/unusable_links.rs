//! Backtracking past a URL whose file cannot be used, compared with real pip.

use pipjet_tests::{Artifact, Package, Project, Tool, World};

#[test]
fn a_constraint_to_a_wheel_for_another_platform_rules_out_its_dependents() {
    let wheel = Package::new("lib 1.0").tag("cp311-cp311-win_amd64").wheel();
    let world = World::new().publish("app 1.0").publish("app 2.0; lib").publish("lib 2.0");
    let url = world.index().file_url(&wheel.file_name);
    world.write("constraints.txt", format!("lib @ {url}"));
    world.assert_same_as_pip(&["install app -c constraints.txt"]);
    assert_eq!(world.installed(), ["app 1.0"]);

    let unsupported = "win_amd64.whl is not a supported wheel on this platform.";
    for tool in [Tool::Pip, Tool::Pipjet] {
        let install =
            |line| world.command(tool, &format!("install -c constraints.txt {line}")).run();
        install("app==2.0").failure().stderr_has("ResolutionImpossible");
        install(&url).failure().stderr_has(unsupported);
    }
    let outcome = world.run("install lib -c constraints.txt").failure();
    outcome.stderr_has("ResolutionImpossible").stderr_has(unsupported);
    assert!(world.index().take_requests().iter().all(|line| !line.contains("/lib")));
}

#[test]
fn a_dependency_whose_url_holds_another_package_is_discarded() {
    let world = World::new().publish("app 1.0");
    let sdist = Project::new(Package::new("other 1.0")).sdist();
    let path = world.save("saved", Artifact { file_name: "lib-1.0.tar.gz".into(), ..sdist });
    let requirement = format!("lib @ file://{}", path.display());
    world.index().publish(Package::new("app 2.0").requires(&requirement));
    for tool in [Tool::Pip, Tool::Pipjet] {
        let outcome = world.command(tool, "install --dry-run app").run().success();
        outcome.stdout_has("Discarding file://").stdout_has("Would install app-1.0");
    }
    world.run("install app==2.0").failure().stderr_has("has inconsistent name");
}
