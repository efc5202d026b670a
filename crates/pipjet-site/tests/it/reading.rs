//! Finding installed packages and reading their metadata.

use pipjet_diagnostics::Diagnostic;
use pipjet_site::{InstalledPackages, MetadataFormat};

use crate::test_venv::TestVenv;

#[test]
fn the_files_of_a_dist_info_are_read() {
    let env = TestVenv::new();
    let url = r#"{"dir_info": {"editable": true}, "url": "file:///my%20app"}"#;
    env.wheel("app", &["app.py"]).wheel("lib", &[]).touch(&["app-1.0.dist-info/REQUESTED"]);
    env.write("app-1.0.dist-info/INSTALLER", "\n pip \n");
    env.write("app-1.0.dist-info/direct_url.json", url)
        .write("lib-1.0.dist-info/direct_url.json", "{");

    let (app, lib) = (env.get("app"), env.get("lib"));
    assert_eq!(app.installer().as_deref(), Some("pip"));
    assert_eq!(app.editable_location(), Some("/my app".into()));
    assert_eq!(app.declared_files().unwrap().unwrap()[0].to_str(), Some("app.py"));
    assert!(app.is_requested() && app.is_local() && app.in_site_packages() && !app.in_user_site());
    assert!(!lib.is_requested() && lib.direct_url().is_none());
    assert!(lib.direct_url_warning().unwrap().starts_with("Error parsing direct_url.json for lib"));
}

#[test]
fn fields_of_any_length_are_read_and_the_description_only_on_request() {
    let env = TestVenv::new();
    env.wheel("app", &[]);
    // These lengths put the blank line before, across and after the end of the first 4,096-byte
    // read.
    for length in (4_020..4_060).chain([100_000]) {
        let license = "x".repeat(length);
        let fields =
            format!("Name: app\r\nVersion: 1.0\r\nLicense: {license}\r\nRequires-Dist: a\r\n");
        env.write("app-1.0.dist-info/METADATA", &format!("{fields}\r\nRequires-Dist: b"));
        let app = env.get("app");
        assert_eq!(Vec::from_iter(app.headers().get_all("Requires-Dist")), ["a"]);
        assert_eq!(app.headers_with_description().body(), "Requires-Dist: b");
    }
}

#[test]
fn requires_txt_gives_dependencies_and_extras() {
    let env = TestVenv::new();
    let requires =
        "a>=1\n\n[:os_name=='nt']\nb\n# note\n[My_Extra]\nc\n[my-extra:os_name=='nt']\nd";
    env.write_metadata("old-1.egg-info/PKG-INFO", "old 1")
        .write("old-1.egg-info/requires.txt", requires);
    let old = env.get("old");
    let expected = [
        "a>=1",
        "b ; os_name=='nt'",
        "c ; extra == \"my-extra\"",
        "d ; (os_name=='nt') and extra == \"my-extra\"",
    ];
    assert_eq!(Vec::from_iter(old.headers().get_all("Requires-Dist")), expected);
    assert_eq!(old.metadata().unwrap().provides_extra, ["my-extra".parse().unwrap()]);
}

#[test]
fn damaged_metadata_is_listed_and_fails_only_when_used() {
    let env = TestVenv::new();
    env.write_metadata("legacy-2004d.dist-info/METADATA", "legacy 2004d");
    env.write("needy-1.dist-info/METADATA", "Name: needy\nVersion: 1\nRequires-Dist: a>=5.1.*\n");
    env.touch(&["hollow-3.dist-info/INSTALLER"]);

    let legacy = Diagnostic::from(env.get("legacy").version().unwrap_err()).to_string();
    assert!(legacy.starts_with("Cannot process installed package legacy 2004d in"), "{legacy}");
    assert!(env.get("needy").metadata().unwrap_err().to_string().contains("invalid requirement:"));
    assert_eq!(env.get("hollow").to_string(), "hollow 3");
    assert_eq!(env.get("hollow").metadata().unwrap().requires_dist, []);
}

#[test]
fn inherited_packages_are_found_but_shadowed_by_local_ones() {
    let env = TestVenv::new().with_system_site_packages();
    let user = env.name(env.python.user_site());
    env.write_metadata(&format!("{user}/app-2.dist-info/METADATA"), "app 2").wheel("app", &[]);
    env.write_metadata(&format!("{user}/lib-2.dist-info/METADATA"), "lib 2");

    assert_eq!(env.get("app").to_string(), "app 1.0");
    assert!(env.read().shadowed().iter().any(|hidden| hidden.to_string() == "app 2"));
    let lib = env.get("lib");
    assert!(lib.in_user_site() && !lib.is_local());
    let removal = lib.uninstall_paths().unwrap();
    assert!(removal.is_empty() && removal.notices()[0].contains("outside environment"));
}

#[test]
fn a_symlinked_directory_is_scanned_once() {
    let env = TestVenv::new();
    env.wheel("app", &[]).write_metadata("/apart/lib-1.dist-info/METADATA", "lib 1");
    std::os::unix::fs::symlink(&env.site, env.path("/linked")).unwrap();
    let dirs = ["/linked", "", "/apart", "/missing"].map(|name| env.path(name));
    let site = InstalledPackages::read_dirs(&env.python, &dirs);
    assert_eq!(Vec::from_iter(site.iter().map(ToString::to_string)), ["app 1.0", "lib 1"]);
    assert!(site.shadowed().is_empty());
}

#[test]
fn a_develop_install_is_editable_and_local() {
    let env = TestVenv::new();
    let package = env.develop().get("dev-pkg");
    assert_eq!(package.editable_location(), Some(env.path("/project")));
    assert!(package.is_local() && env.read().shadowed().is_empty());
}

#[test]
fn a_zipped_egg_is_identified_by_its_file_name() {
    let env = TestVenv::new();
    env.touch(&["zip_ped-1.2-py3.8.egg"]).write("easy-install.pth", "./zip_ped-1.2-py3.8.egg\n");
    let egg = env.get("zip-ped");
    assert_eq!(
        (egg.format(), egg.version().unwrap().to_string()),
        (MetadataFormat::Egg, "1.2".into())
    );
}
