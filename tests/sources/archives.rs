//! The shapes that source archives come in.

use fs_err as fs;
use pipjet_tests::{Artifact, World};

use crate::{project, shell};

/// Writes `app 1.0` to `app-1.0`, and runs Python `code` with `shutil` and `os` imported.
fn packed(code: &str) -> World {
    let world = World::new();
    project("app 1.0").write(&world.path("app-1.0"));
    world.python(&format!("import os, shutil\n{code}")).success();
    world
}

#[test]
fn every_format_builds_from_disk_and_from_an_index() {
    for (format, suffix) in
        [("gztar", "tar.gz"), ("bztar", "tar.bz2"), ("xztar", "tar.xz"), ("zip", "zip")]
    {
        let name = format!("app-1.0.{suffix}");
        let world = packed(&format!("shutil.make_archive('app-1.0', '{format}', '.', 'app-1.0')"));
        world.index().publish(Artifact::raw(&name, fs::read(world.path(&name)).unwrap()));
        for what in [&name, "app"] {
            world.reset_venv();
            world.run(&format!("install --no-cache-dir --no-compile {what}")).success();
            assert_eq!(world.installed(), ["app 1.0"]);
        }
    }
}

#[test]
fn no_top_directory_old_dates_and_inner_links_are_fine() {
    let world = packed(
        "os.symlink('__init__.py', 'app-1.0/src/app/alias.py')\n\
         os.utime('app-1.0/src/app/__init__.py', (0, 0))\n\
         shutil.make_archive('app-1.0', 'gztar', 'app-1.0')",
    );
    world.run("install app-1.0.tar.gz").success();
    world.python("import app.alias").success();
}

#[test]
fn a_link_that_leads_outside_is_refused() {
    let world = packed("os.symlink('../../../home', 'app-1.0/src/out')");
    shell(&world, "tar czf app-1.0.tar.gz app-1.0");
    world.run("install app-1.0.tar.gz").failure().stderr_has("outside");
    assert!(world.installed().is_empty());
}

#[test]
fn a_subdirectory_of_an_archive_is_built() {
    let world = packed("os.mkdir('top'); shutil.move('app-1.0', 'top/inner')");
    shell(&world, "touch top/README; tar czf all.tar.gz top");
    let url = crate::file_url(&world, "all.tar.gz");
    world.assert_same_as_pip(&[&format!("install 'app @ {url}#subdirectory=inner'")]);
}

#[test]
fn a_pkg_info_with_dynamic_dependencies_is_not_trusted() {
    for head in ["Metadata-Version: 2.1", "Metadata-Version: 2.2\nDynamic: Requires-Dist"] {
        let text = format!("{head}\nName: app\nVersion: 1.0\nRequires-Dist: wrong\n");
        let world = World::new().publish(project("app 1.0; lib").file("PKG-INFO", text));
        world
            .publish("lib 1.0")
            .run("install --dry-run app")
            .success()
            .stdout_has("app-1.0 lib-1.0");
    }
}

#[test]
fn an_sdist_of_another_project_is_skipped() {
    let impostor = Artifact::raw("app-2.0.tar.gz", project("other 2.0").sdist().bytes);
    let world = World::new().publish(impostor).publish("app 1.0");
    world.run("install app").success().stdout_has("has inconsistent name");
    assert_eq!(world.installed(), ["app 1.0"]);
}
