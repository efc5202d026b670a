//! Packages in a zip file on `sys.path`, which Python finds as it does those in a directory.

use pipjet_tests::{Package, Tool, World};

#[test]
fn a_package_in_a_zip_file_is_installed_but_one_in_a_wheel_is_not() {
    let world = World::new().publish("app 2.0").publish("lib 1.0");
    let zip = world.write("venv/packages.zip", Package::new("app 1.0; lib").wheel().bytes);
    let wheel = world.save("venv", "lib 2.0");
    let path = std::env::join_paths([&zip, &wheel]).unwrap();
    let run = |tool, line| world.command(tool, line).env("PYTHONPATH", &path).run().success();
    for tool in [Tool::Pip, Tool::Pipjet] {
        run(tool, "freeze").stdout_is("app==1.0\n");
        run(tool, "install --dry-run app").stdout_has("Would install lib-1.0\n");
    }
    run(Tool::Pipjet, "uninstall -y app").stdout_has("as it is in a zip file");
    run(Tool::Pipjet, "install -U app");
    assert_eq!(world.installed(), ["app 2.0"]);
    assert!(zip.is_file());
}
