use pipjet_build::{Tree, static_dependencies, static_metadata};

use crate::World;

const PKG_INFO: &str = "Metadata-Version: 2.2\nName: app\nVersion: 1\nRequires-Dist: lib\n";

fn is_trusted(world: &World, tree: Tree) -> bool {
    static_metadata(&world.path("app"), tree).expect("a valid project").is_some()
}

#[test]
fn pkg_info_is_believed_only_where_it_binds() {
    let with = |text: &str| World::new("").file("app/PKG-INFO", text);
    assert!(is_trusted(&with(&format!("{PKG_INFO}Dynamic: summary\n")), Tree::Archive));
    assert!(!is_trusted(&with(PKG_INFO), Tree::Working));
    for doubtful in [
        with(&PKG_INFO.replace("2.2", "2.1")),
        with(&format!("{PKG_INFO}Dynamic: Requires-Dist\n")),
        with(PKG_INFO).file("app/setup.py", "setup(install_requires=needs())"),
        with(PKG_INFO)
            .file("app/pyproject.toml", "[project]\nname = 'app'\ndynamic = ['dependencies']"),
    ] {
        assert!(!is_trusted(&doubtful, Tree::Archive));
    }
}

#[test]
fn a_dynamic_version_still_leaves_the_dependencies_known() {
    let with = |fields| {
        World::new("").file("app/pyproject.toml", &format!("[project]\nname = 'app'\n{fields}"))
    };
    assert!(is_trusted(&with("version = '1'"), Tree::Working));
    let world = with("dynamic = ['version']\ndependencies = ['lib']");
    assert!(!is_trusted(&world, Tree::Working));
    let metadata = static_dependencies(&world.path("app"), Tree::Working, &[]).unwrap().unwrap();
    assert_eq!(metadata.requires_dist[0].to_string(), "lib");
}

#[test]
fn a_malformed_table_is_an_error_only_in_a_working_tree() {
    let world = World::new("")
        .file("app/pyproject.toml", "[project]\nname = 'app'\ndependencies = ['a=1']");
    assert!(static_metadata(&world.path("app"), Tree::Working).is_err());
    assert!(!is_trusted(&world, Tree::Archive));
}
