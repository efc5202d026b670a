//! Builds that replace what `[project]` declares as static.

use pipjet_tests::{Tool, World};

use crate::{project, wheelhouse};

const STATIC_FIELDS: &str =
    "[project]\nname = 'demo'\nversion = '1.0'\nrequires-python = '>=4'\ndependencies = ['absent']";

/// A hatchling project with the `tables` that enable the `hook` in its `hatch_build.py`.
fn hatch_project(tables: &str, hook: &str) -> World {
    let world = World::new();
    let system = "[build-system]\nrequires = ['hatchling']\nbuild-backend = 'hatchling.build'";
    world.write("demo/pyproject.toml", format!("{system}\n{tables}"));
    world.write("demo/hatch_build.py", hook);
    world.write("demo/demo/__init__.py", "");
    world
}

#[test]
fn a_hatch_metadata_hook_replaces_static_dependencies_and_requires_python() {
    let hook = "from hatchling.metadata.plugin.interface import MetadataHookInterface\n\
        class Hook(MetadataHookInterface):\n  def update(self, metadata):\n    \
        metadata.update({'dependencies': ['zipp'], 'requires-python': '>=3', 'description': 'A'})";
    let fields = format!("{STATIC_FIELDS}\ndynamic = ['description']");
    let world = hatch_project(&format!("{fields}\n[tool.hatch.metadata.hooks.custom]"), hook);
    let names = |world: &World| -> Vec<_> {
        world.installed().iter().map(|it| it.split(' ').next().unwrap().to_owned()).collect()
    };
    world.assert_same_as_pip(&[&format!("install {} ./demo", wheelhouse())]);
    assert_eq!(names(&world), ["demo", "zipp"]);

    let world = hatch_project(&fields, hook);
    world.write("demo/hatch.toml", "[metadata.hooks.custom]");
    for tool in [Tool::Pip, Tool::Pipjet] {
        world.reset_venv();
        world
            .command(tool, &format!("install {} --only-deps ./demo", wheelhouse()))
            .run()
            .success();
        assert_eq!(names(&world), ["zipp"]);
    }
}

#[test]
fn a_hatch_build_hook_adds_a_dependency_without_a_metadata_step() {
    let hook = "from hatchling.builders.hooks.plugin.interface import BuildHookInterface\n\
        class Hook(BuildHookInterface):\n  def initialize(self, version, data):\n    \
        data['dependencies'].append('zipp')";
    let tables = "[project]\nname = 'demo'\nversion = '1.0'\n[tool.hatch.build.hooks.custom]";
    let world = hatch_project(tables, hook);
    let outcome = world.run(&format!("install {} ./demo", wheelhouse())).success();
    outcome.stdout_lacks("Preparing metadata").stdout_has("Successfully installed demo-1.0 zipp-");
}

#[test]
fn an_unknown_backend_is_asked_before_an_older_release_is_chosen() {
    let world = World::new().publish(project("demo 1.0; lib").pyproject(STATIC_FIELDS));
    let world = world.publish("demo 0.9").publish("lib 1.0");
    world.assert_same_as_pip(&["install demo"]);
    assert_eq!(world.installed(), ["demo 1.0", "lib 1.0"]);
}
