//! Version control, with the real programs on local repositories.

use pipjet_tests::{Tool, World, program_or_skip};

use crate::{builds, commit, file_url, logging_builds, names_in, project, shell, tools_path};

/// Installs `what`, and checks that `freeze` prints the same line as pip, and that the line
/// installs the same package again.
#[track_caller]
fn assert_round_trip(world: &World, what: &str) -> String {
    world.reset_venv();
    let run =
        |tool, line: &str| world.command(tool, line).env("PATH", tools_path()).run().success();
    run(Tool::Pipjet, &format!("install {what}"));
    let (installed, frozen) = (world.installed(), run(Tool::Pip, "freeze").stdout);
    run(Tool::Pipjet, "freeze").stdout_is(&frozen);
    world.write("frozen.txt", &frozen);
    world.reset_venv();
    run(Tool::Pipjet, "install -r frozen.txt");
    assert_eq!(world.installed(), installed);
    frozen
}

#[test]
fn each_kind_of_git_revision_is_installed_and_recorded() {
    let world = World::new();
    let first = commit(&world, "app", &project("app 1.0"));
    shell(&world, "cd app; git tag -am one v1; git branch old");
    let second = commit(&world, "app", &project("app 2.0"));
    let url = format!("git+{}", file_url(&world, "app"));
    for (revision, hash) in
        [("@v1", &first), ("@old", &first), (&format!("@{}", &first[..8]), &first), ("", &second)]
    {
        world.reset_venv();
        world.run(&format!("install {url}{revision}")).success();
        world.run("freeze").stdout_is(&format!("app @ {url}@{hash}\n"));
    }
    assert_round_trip(&world, &format!("{url}@v1#egg=app"));
    world.run(&format!("install {url}@absent")).failure().stderr_has("'absent'");
    world.run(&format!("install {url}@--upload-pack=x")).failure().stderr_has("begins with a dash");
    assert_eq!(names_in(&world.path("tmp")), [""; 0]);
}

#[test]
fn a_commit_is_built_once_and_a_branch_again_when_it_moves() {
    let world = World::new();
    let hash = commit(&world, "app", &logging_builds("app 1.0"));
    let built_by = |revision: &str| {
        world.reset_venv();
        world.run(&format!("install git+{}@{revision}", file_url(&world, "app"))).success();
        builds(&world)
    };
    assert_eq!([built_by("trunk"), built_by("trunk")].concat(), ["app-1.0"]);
    commit(&world, "app", &logging_builds("app 2.0"));
    assert_eq!([built_by("trunk"), built_by(&hash)].concat(), ["app-2.0", "app-1.0"]);
    shell(&world, "rm -rf app");
    assert!(built_by(&hash).is_empty());
}

#[test]
fn subdirectories_submodules_and_dependencies_on_repositories_work_as_with_pip() {
    let world = World::new();
    commit(&world, "data", &project("data 1.0"));
    project("lib 1.0").write(&world.path("mono/python"));
    shell(
        &world,
        "cd mono; git init -q; git submodule -q add ../data python/src/lib/data\n\
         git add -A; git commit -qm first",
    );
    let lib = format!("lib @ git+{}@trunk#subdirectory=python", file_url(&world, "mono"));
    world.index().publish(format!("app 1.0; {lib}").as_str());
    world.assert_same_as_pip(&["install app"]);
    assert!(world.read_installed("lib/data/pyproject.toml").contains("build-system"));
}

#[test]
fn an_editable_checkout_is_kept_updated_and_replaced_on_request() {
    let world = World::new();
    commit(&world, "app", &project("app 1.0"));
    commit(&world, "fork", &project("app 5.0"));
    let editable = |dir| format!("-e git+{}#egg=app", file_url(&world, dir));
    assert!(assert_round_trip(&world, &editable("app")).starts_with("-e git+file://"));
    world.python("import app; print(app.__file__)").stdout_has("venv/src/app/src/app");

    let install = |dir, options| format!("install --src work {} {options}", editable(dir));
    world.run(&install("app", "")).success();
    commit(&world, "app", &project("app 2.0"));
    world.run(&install("app", "")).success();
    assert_eq!(world.installed(), ["app 2.0"]);
    world.run(&install("fork", "--no-input")).code(2);
    world.command(Tool::Pipjet, &install("fork", "")).stdin("i\n").run().success();
    assert_eq!(world.installed(), ["app 2.0"]);
    world.run(&install("fork", "--exists-action b")).success();
    assert_eq!(world.installed(), ["app 5.0"]);
    world.run("uninstall -y app").success();
    assert_eq!(names_in(&world.path("work")), ["app", "app.bak"]);
}

/// `create` turns the directory `app` into a repository at `origin`.
fn assert_system_works(program: &str, create: &str, revision: &str) {
    if program_or_skip(program).is_none() {
        return;
    }
    let world = World::new();
    project("app 1.0").write(&world.path("app"));
    shell(&world, create);
    let url = format!("{program}+{}@{revision}", file_url(&world, "origin"));
    assert!(assert_round_trip(&world, &url).starts_with(&format!("app @ {program}+file://")));
    assert_round_trip(&world, &format!("-e {url}#egg=app"));
    assert_eq!(world.installed(), ["app 1.0"]);
}

#[test]
fn mercurial() {
    assert_system_works("hg", "mv app origin; cd origin; hg init; hg commit -qAm first", "default");
}

#[test]
fn subversion() {
    assert_system_works(
        "svn",
        "svnadmin create origin; svn import -qm first app file://$PWD/origin",
        "1",
    );
}

#[test]
fn bazaar() {
    assert_system_works(
        "bzr",
        "mv app origin; cd origin; bzr init -q; bzr add -q; bzr commit -qm first",
        "1",
    );
}
