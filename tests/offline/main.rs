//! Bundles, `verify`, `check-wheels` and `--override`.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking")]

mod bundles;
mod check_wheels;
mod overrides;
mod refused_bundles;
mod repair;
mod verify;

use pipjet_tests::{Outcome, Package, Project, Tool, World};

const TOOLS: [Tool; 2] = [Tool::Pipjet, Tool::Pip];

/// Runs one of pipjet's own commands on the world's index.
fn on_index(world: &World, line: &str) -> Outcome {
    world.run(&format!("{line} -i {}", world.index().url()))
}

fn project(description: &str) -> Project {
    Project::new(Package::new(description))
}

/// A world in which `app[fast]` pulls in a dependency cycle and two portions of a namespace
/// package.
fn world_with_cycle_and_namespace() -> World {
    let app = Package::new("app 1.0; ping; space-a").extra("fast", &["space-b"]).script("app");
    let half = |name: &str| {
        Package::new(&format!("space-{name} 1.0")).file(&format!("space/{name}.py"), "X = 1\n")
    };
    let world = World::new().publish(app).publish("ping 1.0; pong").publish("pong 1.0; ping");
    world.publish(half("a")).publish(half("b"))
}

/// Writes the project `mine` with an empty RECORD, since the generated one would list files that an
/// editable wheel lacks.
fn write_editable(world: &World) {
    let package = Package::new("mine 1.0").file("mine-1.0.dist-info/RECORD", "");
    Project::new(package).write(&world.path("mine"));
}

/// Commits `project` to a new git repository in `dir`, on the branch `main`.
fn commit(world: &World, dir: &str, project: &Project) {
    project.write(&world.path(dir));
    let script = format!(
        "cd {dir}; git init -qb main; git add -A; \
         git -c user.name=Tester -c user.email=tester@example.org commit -qm start"
    );
    world.program("sh", "-ec").arg(script).run().success();
}

/// The names of the installed packages that have a REQUESTED file.
fn requested(world: &World) -> Vec<String> {
    let tree = world.tree();
    let marked = tree.paths().filter_map(|path| path.strip_suffix(".dist-info/REQUESTED"));
    marked.map(|path| path.rsplit(['/', '-']).nth(1).unwrap().to_owned()).collect()
}
