//! The paths that an uninstall removes, and those that it must keep.

use std::{fs, os::unix::fs::symlink};

use pipjet_diagnostics::Diagnostic;
use pipjet_site::{Error, InstalledPackages, SummaryDetail};

use crate::test_venv::TestVenv;

/// The files that would be removed, followed by the directories.
fn removed(env: &TestVenv, name: &str) -> Vec<String> {
    let removal = env.get(name).uninstall_paths().unwrap();
    let dirs = removal.dirs().map(|dir| env.name(dir) + "/");
    removal.files().map(|file| env.name(file)).chain(dirs).collect()
}

#[test]
fn bytecode_and_scripts_are_removed_even_if_unlisted() {
    let env = TestVenv::new();
    let cached = format!("__pycache__/a.b.{}.pyc", env.python.cache_tag());
    env.wheel("app", &["a.b.py", "missing.py"]).touch(&["a.b.py", "a.b.pyo", &cached, "other.pyc"]);
    let entry_points = "[gui_scripts]\ngui=a:b\n../pyvenv.cfg=a:b\n[plugins]\nplugin=a:b";
    env.write("app-1.0.dist-info/entry_points.txt", entry_points);
    env.touch(&["/venv/bin/gui", "/venv/bin/plugin"]);
    let expected = ["/venv/bin/gui", &cached, "a.b.py", "a.b.pyo", "app-1.0.dist-info/"];
    assert_eq!(removed(&env, "app"), expected);
    assert_eq!(
        env.get("app").uninstall_paths().unwrap().metadata_path(),
        Some(&*env.path("app-1.0.dist-info"))
    );
}

#[test]
fn nothing_outside_the_environment_is_removed() {
    let env = TestVenv::new();
    env.touch(&["/secret/a", "/secret/b", "/secret/c", "/venv-twin/d"]);
    symlink(env.path("/secret"), env.path("door")).unwrap();
    symlink(env.path("/nowhere"), env.path("dangling")).unwrap();
    let absolute = env.path("/secret/c").display().to_string();
    let escaping = ["door/a", "../../../../secret/b", &absolute, "../../../../venv-twin/d"];
    env.wheel("app", &[&escaping[..], &["door", "dangling"]].concat());

    assert_eq!(removed(&env, "app"), ["dangling", "door", "app-1.0.dist-info/"]);
    let kept =
        env.get("app").uninstall_paths().unwrap().summary(SummaryDetail::Files).pop().unwrap();
    assert_eq!((kept.heading, kept.lines.len()), ("Would not remove (outside of prefix):", 4));
}

#[test]
fn a_directory_in_record_is_removed_only_if_empty() {
    let env = TestVenv::new();
    env.wheel("app", &[".", "..", "", "shared/", "empty", "../../../bin"]).touch(&["shared/x.py"]);
    fs::create_dir(env.path("empty")).unwrap();
    assert_eq!(removed(&env, "app"), ["app-1.0.dist-info/", "empty/"]);
}

#[test]
fn installed_files_txt_is_relative_to_the_egg_info() {
    let env = TestVenv::new();
    env.write_metadata("old-1.egg-info/PKG-INFO", "old 1")
        .write("old-1.egg-info/installed-files.txt", "../old/a.py\n\n./\nPKG-INFO\n../../../../x")
        .touch(&["old/a.py", "old/mine.py", "/venv/x", "old-1.egg-info/scripts/s", "/venv/bin/s"]);
    assert_eq!(removed(&env, "old"), ["/venv/bin/s", "old/a.py", "/venv/x", "old-1.egg-info/"]);
}

#[test]
fn top_level_txt_removes_only_the_packages_own_modules() {
    let env = TestVenv::new();
    env.write_metadata("old-1.egg-info/PKG-INFO", "old 1")
        .write("old-1.egg-info/top_level.txt", "\n.\n..\n/\nold\nlone\nspace\ntests\n__pycache__\n")
        .write("old-1.egg-info/namespace_packages.txt", "space\n")
        .wheel("other", &["tests/theirs.py"])
        .touch(&["old/a.py", "lone.py", "space/b.py", "tests/theirs.py", "__pycache__/x.pyc"]);
    assert_eq!(removed(&env, "old"), ["lone.py", "old/", "old-1.egg-info/"]);
}

#[test]
fn uninstalling_a_develop_install_removes_its_egg_link_and_pth_line() {
    let env = TestVenv::new();
    assert_eq!(removed(env.develop(), "dev-pkg"), ["dev-pkg.egg-link"]);
    let removal = env.get("dev-pkg").uninstall_paths().unwrap();
    let edit = removal.pth_edit().unwrap();
    assert_eq!(edit.apply(&fs::read(&edit.file).unwrap()), b"/other\r\n");
}

#[test]
fn a_source_tree_on_sys_path_is_not_removed() {
    let env = TestVenv::new();
    env.write_metadata("/venv/src/app.egg-info/PKG-INFO", "app 1")
        .write("/venv/src/app.egg-info/top_level.txt", "app")
        .touch(&["/venv/src/app/__init__.py"]);
    let site = InstalledPackages::read_dirs(&env.python, &[env.path("/venv/src")]);
    let removal = site.iter().next().unwrap().uninstall_paths().unwrap();
    assert_eq!(removal.notices(), ["Can't uninstall 'app'. No files were found to uninstall."]);
}

#[test]
fn packages_without_a_list_of_files_are_refused() {
    let env = TestVenv::new();
    env.write_metadata("apt-1.dist-info/METADATA", "APT 1")
        .write("apt-1.dist-info/INSTALLER", "debian");
    env.write_metadata("old-1.egg-info", "old 1");

    let diagnostic = Diagnostic::from(env.get("apt").uninstall_paths().unwrap_err());
    assert_eq!(diagnostic.message(), "Cannot uninstall APT 1");
    assert!(diagnostic.to_string().contains("installed by debian"));
    assert!(matches!(env.get("old").uninstall_paths(), Err(Error::Distutils { .. })));
}
