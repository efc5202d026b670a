use pipjet_build::{SourceTreeKind, static_dependencies, static_metadata};

use crate::Fixture;

const PKG_INFO: &str = "Metadata-Version: 2.2\nName: app\nVersion: 1\nRequires-Dist: lib\n";

fn is_trusted(fixture: &Fixture, tree: SourceTreeKind) -> bool {
    static_metadata(&fixture.path("app"), tree).expect("a valid project").is_some()
}

#[test]
fn pkg_info_is_used_only_if_it_is_static() {
    let with = |text: &str| Fixture::new("").file("app/PKG-INFO", text);
    assert!(is_trusted(&with(&format!("{PKG_INFO}Dynamic: summary\n")), SourceTreeKind::Sdist));
    assert!(!is_trusted(&with(PKG_INFO), SourceTreeKind::Local));
    for unreliable in [
        with(&PKG_INFO.replace("2.2", "2.1")),
        with(&format!("{PKG_INFO}Dynamic: Requires-Dist\n")),
        with(PKG_INFO).file("app/setup.py", "setup(install_requires=needs())"),
        with(PKG_INFO)
            .file("app/pyproject.toml", "[project]\nname = 'app'\ndynamic = ['dependencies']"),
    ] {
        assert!(!is_trusted(&unreliable, SourceTreeKind::Sdist));
    }
}

#[test]
fn a_dynamic_version_still_leaves_the_dependencies_known() {
    let with = |fields| {
        Fixture::new("").file("app/pyproject.toml", &format!("[project]\nname = 'app'\n{fields}"))
    };
    assert!(is_trusted(&with("version = '1'"), SourceTreeKind::Local));
    let fixture = with("dynamic = ['version']\ndependencies = ['lib']");
    assert!(!is_trusted(&fixture, SourceTreeKind::Local));
    let metadata =
        static_dependencies(&fixture.path("app"), SourceTreeKind::Local, &[]).unwrap().unwrap();
    assert_eq!(metadata.requires_dist[0].to_string(), "lib");
}

#[test]
fn a_malformed_project_table_is_an_error_only_in_a_local_tree() {
    let fixture = Fixture::new("")
        .file("app/pyproject.toml", "[project]\nname = 'app'\ndependencies = ['a=1']");
    assert!(static_metadata(&fixture.path("app"), SourceTreeKind::Local).is_err());
    assert!(!is_trusted(&fixture, SourceTreeKind::Sdist));
}
