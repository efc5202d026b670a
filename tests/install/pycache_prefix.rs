//! `PYTHONPYCACHEPREFIX`, which moves all bytecode out of the environment.

use std::path::Path;

use pipjet_tests::{Tool, Tree, World};

use crate::full_package;

#[test]
fn bytecode_goes_where_python_looks_for_it() {
    let world = World::new().publish(full_package("1.0"));
    let site = world.site_packages();
    let mirror = Path::new("pycache").join(site.strip_prefix("/").unwrap());
    let install = |tool, line| {
        world.reset_venv();
        _ = fs_err::remove_dir_all(world.path(&mirror));
        world.command(tool, line).env("PYTHONPYCACHEPREFIX", "pycache").run().success();
        let pycs = Tree::read(&world.path(&mirror));
        (world.tree().without_installer_specifics(), Vec::from_iter(pycs.paths().map(String::from)))
    };
    let (tree, pycs) = install(Tool::Pip, "install full");
    assert!(pycs.len() > 5, "{pycs:?}");
    for line in ["install full", "install full --no-cache-dir"] {
        let (our_tree, our_pycs) = install(Tool::Pipjet, line);
        our_tree.assert_equals(&tree);
        assert_eq!(our_pycs, pycs);

        let written = Tree::read(&world.path(&mirror));
        let import = "-c 'import full.deep.er.module, full_pure, full_plat, full_single'";
        let python = world.program(world.venv().join("bin/python"), import);
        python.env("PYTHONPYCACHEPREFIX", "pycache").run().success();
        Tree::read(&world.path(&mirror)).assert_equals(&written);
    }
    assert!(install(Tool::Pipjet, "install full --no-compile").1.is_empty());
}

#[test]
fn a_prefix_that_cannot_be_written_is_no_failure() {
    let world = World::new().publish("app 1.0");
    let file = world.write("file", "");
    let command = world.command(Tool::Pipjet, "install app").env("PYTHONPYCACHEPREFIX", file);
    command.run().success().stderr_is("");
    assert_eq!(world.installed(), ["app 1.0"]);
}
