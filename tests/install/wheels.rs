//! The wheel format, compared with what pip installs.

use pipjet_tests::{Package, World};

use crate::full_package;

/// Fails unless RECORD is sorted, has the right hashes and sizes, and lists every file that the
/// package put in the venv.
const CHECK_RECORD: &str = r"
import base64, csv, hashlib, os, sys, sysconfig
site = sysconfig.get_path('purelib')
rows = list(csv.reader(open(f'{site}/full-1.0.dist-info/RECORD')))
assert rows == sorted(rows), rows
for path, digest, size in rows:
    content = open(f'{site}/{path}', 'rb').read()
    true = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip('=')
    if digest or not path.endswith(('.pyc', 'RECORD')):
        assert (digest, size) == (f'sha256={true}', str(len(content))), path
found = {f'{top}/{name}' for top, _, names in os.walk(sys.prefix) for name in names}
unlisted = found - {os.path.normpath(f'{site}/{row[0]}') for row in rows}
assert sorted(map(os.path.basename, unlisted)) == ['python', 'python3', 'pyvenv.cfg'], unlisted
";

#[test]
fn every_part_of_a_wheel_lands_where_pip_puts_it() {
    let world = World::new().publish(full_package("1.0").requires("lib")).publish("lib 1.0");
    world.assert_same_as_pip(&["install full"]);
    for script in ["full", "full-gui", "full-python"] {
        world.script(script, "").success().stdout_is("full 1.0\n");
    }
    world.script("full-shell", "").success().stdout_is("shell\n");
}

#[test]
fn replacing_a_version_leaves_what_pip_leaves() {
    let world =
        World::new().publish(full_package("1.0").script("gone")).publish(full_package("2.0"));
    world.assert_same_as_pip(&["install full==1.0", "install -U full"]);
    world.script("full", "").success().stdout_is("full 2.0\n");
}

#[test]
fn odd_members_install_as_with_pip() {
    let odd = Package::new("odd 1.0")
        .file("odd/broken.py", "def (:\n")
        .file("odd/with space, and comma.txt", "")
        .file("odd/naïve.py", "")
        .file_with_mode("odd/no_mode.txt", "", 0)
        .file_with_mode("odd/private.sh", "", 0o700)
        .file("odd-1.0.dist-info/RECORD", "odd/__init__.py,sha256=wrong,1\n")
        .data("scripts/sub/tool", "#!pythonw\n")
        .entry_point("console_scripts", "Odd-Tool = odd:main [extra]");
    let world = World::new().publish(odd);
    world.assert_same_as_pip(&["install odd"]);
    world.script("Odd-Tool", "").success().stdout_is("odd 1.0\n");
}

#[test]
fn two_packages_with_one_file_end_as_with_pip() {
    let world = World::new()
        .publish(Package::new("app 1.0; lib").file("shared/owner.txt", "app"))
        .publish(Package::new("lib 1.0").file("shared/owner.txt", "lib"));
    world.assert_same_as_pip(&["install app"]);
}

#[test]
fn record_is_sorted_correct_and_complete() {
    let world = World::new().publish(full_package("1.0"));
    world.run("install full").success();
    world.python(CHECK_RECORD).success();
    assert!(world.read_installed("full-1.0.dist-info/RECORD").contains(".pyc,"));
}

#[test]
fn dist_info_has_installer_and_requested() {
    let world = crate::app_and_lib();
    world.run("install app").success();
    assert!(world.site_packages().join("app-2.0.dist-info/REQUESTED").exists());
    assert!(!world.site_packages().join("lib-2.0.dist-info/REQUESTED").exists());
    assert_eq!(world.read_installed("app-2.0.dist-info/INSTALLER"), "pipjet\n");
}

#[test]
fn a_script_exits_with_what_its_function_returns() {
    let app = Package::new("app 1.0")
        .file("app/cli.py", "import sys\nclass Cli:\n    run = lambda: int(sys.argv[1])\n")
        .entry_point("console_scripts", "app = app.cli:Cli.run");
    let world = World::new().publish(app);
    world.run("install app").success();
    world.script("app", "7").code(7);
}
