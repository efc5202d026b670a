//! A wheel is reused only for a build with the same inputs.

use pipjet_tests::{Tool, World, pipjet_binary};

use crate::{builds, commit, file_url, logging_builds, project, with_build_code};

#[test]
fn each_target_gets_the_build_for_its_own_config_settings() {
    let world = World::new();
    let app = with_build_code("app 1.0", "Path('src/app/x').write_text(settings['x'])");
    app.write(&world.path("app"));
    world.save(".", app);
    for source in ["./app", "./app-1.0.tar.gz"] {
        let line = |dir, x| format!("{source} --target {dir} --config-settings x={x}\n");
        world.write("lines.txt", line("a", 1) + &line("b", 2));
        world.run("install -U -r lines.txt").success();
        assert_eq!(crate::shell(&world, "cat a/app/x b/app/x; rm -r a b"), "12");
    }
}

#[test]
fn configured_settings_reach_build_requirements_as_under_pip() {
    let world = World::new().publish(logging_builds("tool 1.0; lib"));
    let world = world.publish(logging_builds("lib 1.0"));
    let world = world.publish(project("app 1.0").build_requires(&["tool"]));
    for line in ["install -C typed=1 app", "download app"] {
        let [by_pip, by_pipjet] = [Tool::Pip, Tool::Pipjet].map(|tool| {
            world.reset_venv();
            let command = world.command(tool, line).env("PIP_NO_CACHE_DIR", "1");
            command.env("PIP_CONFIG_SETTINGS", "a=1").run().success();
            builds(&world)
        });
        assert_eq!(by_pipjet, ["lib-1.0", "tool-1.0 {'a': '1'}"]);
        assert_eq!(by_pipjet, by_pip);
    }
}

#[test]
fn a_compilers_variables_rebuild_any_source_and_others_only_an_unpinned_link() {
    let world = World::new().publish(logging_builds("listed 1.0"));
    world.save(".", logging_builds("local 1.0"));
    commit(&world, "branch", &logging_builds("branch 1.0"));
    let line = format!("wheel -w out listed local-1.0.tar.gz git+{}", file_url(&world, "branch"));
    let built_with = |tool, name| {
        world.command(tool, &line).env(name, "1").run().success();
        builds(&world)
    };
    for tool in [Tool::Pip, Tool::Pipjet] {
        assert_eq!(built_with(tool, "SHLVL").len(), 3);
        assert_eq!(built_with(tool, "WITH_CUDA"), ["branch-1.0", "local-1.0"]);
    }
    assert!(built_with(Tool::Pipjet, "OLDPWD").is_empty());
    assert_eq!(built_with(Tool::Pipjet, "CFLAGS").len(), 3);
    assert!(built_with(Tool::Pipjet, "CFLAGS").is_empty());
}

#[test]
fn without_isolation_an_archive_is_rebuilt_when_the_target_changes() {
    let world = World::new().publish("tool 1.0").publish("tool 2.0");
    world.save(".", logging_builds("app 1.0"));
    for (version, count) in [("1.0", 1), ("1.0", 0), ("2.0", 1)] {
        world.run(&format!("install tool=={version}")).success();
        world.run("wheel --no-build-isolation app-1.0.tar.gz").success();
        assert_eq!(builds(&world).len(), count, "{version}");
    }
}

#[test]
fn a_wheel_that_names_its_venv_is_reused_only_there() {
    let record = "Path('src/tied/python').write_text(sys.executable)\n\
                  print('tied-1.0', file=open(home / 'builds', 'a'), flush=True)";
    let world = World::new().publish(with_build_code("tied 1.0", record));
    let world = world.publish(logging_builds("free 1.0"));
    let built_for = |venv: &str| {
        crate::shell(&world, &format!("rm -rf {venv}; python -m venv --without-pip {venv}"));
        let line = format!("--python {venv} install tied free");
        world.program(pipjet_binary(), &line).run().success();
        let recorded = crate::shell(&world, &format!("cat {venv}/lib/*/site-packages/tied/python"));
        assert!(recorded.contains(&format!("/{venv}/bin/")), "{recorded}");
        builds(&world)
    };
    assert_eq!(built_for("first"), ["free-1.0", "tied-1.0"]);
    assert_eq!(built_for("second"), ["tied-1.0"]);
    assert!(built_for("first").is_empty());
}
