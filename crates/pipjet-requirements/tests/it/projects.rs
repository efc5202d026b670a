use pipjet_requirements::{BuildSystem, ProjectField, ProjectTable};

use crate::TestDir;

fn with(pyproject: &str) -> TestDir {
    TestDir::new().file("pyproject.toml", pyproject)
}

fn project(fields: &str) -> Result<ProjectTable, String> {
    let dir = with(&format!("[project]\nname = 'My.App'\n{fields}"));
    ProjectTable::read(dir.root.path()).map(|it| it.expect("a project")).map_err(|it| dir.shown(it))
}

fn build_system(dir: &TestDir) -> Result<BuildSystem, String> {
    BuildSystem::read(dir.root.path(), "app").map_err(|error| dir.shown(error))
}

#[test]
fn groups_include_each_other_under_any_spelling() {
    let text = "\u{feff}[dependency-groups]\r\nDev_X\u{a0}= ['a', {include-group = 'T'}, 'c']\r\nt = ['b']\r\nbad = 1";
    assert_eq!(with(text).entries("--group dev-x"), ["a", "b", "c"]);
    assert_eq!(
        TestDir::new().file("in/pyproject.toml", text).entries("--group in/pyproject.toml:t"),
        ["b"]
    );
}

#[test]
fn invalid_groups_fail_with_pips_messages() {
    for (groups, phrase) in [
        ("b = []", "Dependency group 'a' not found\nhint: The file has these groups: b."),
        ("a = 'x'", "contained a string rather than a list"),
        ("a = [{include-group = 'a'}]", "while resolving a: a includes itself"),
        ("a = [{include-group = 'b'}]\nb = [{include-group = 'a'}]", "a -> b, b -> a"),
        ("a = [{other = 'b'}]", "Invalid dependency group item: {'other': 'b'}"),
        ("a = []\nA = []", "Duplicate dependency group names: a (A, a)"),
        ("a = [", "Error parsing pyproject.toml"),
        ("```", "Markdown block is not TOML (at line 2"),
    ] {
        with(&format!("[dependency-groups]\n{groups}")).fails("--group a", &[phrase]);
    }
    with("").fails("--group a", &["table was missing from 'pyproject.toml'"]);
    TestDir::new().fails("--group a", &["pyproject.toml not found."]);
    TestDir::new().fails("--group other.toml:a", &["group paths use local"]);
}

#[test]
fn a_script_gives_its_dependencies_and_python() {
    let block =
        "# /// script\r\n# requires-python = '>= 3.12'\r\n#\r\n# dependencies = ['a']\r\n# ///\r\n";
    let dir = TestDir::new().file("s.py", format!("#!/bin/python\n{block}import a"));
    assert_eq!(dir.entries("--script s.py"), ["a"]);
    let python = dir.read("--script s.py").unwrap().script_python.unwrap();
    assert!(python.check(&"3.12.0".parse().unwrap()).is_ok());
    let error = python.check(&"3.11.2".parse().unwrap()).unwrap_err().to_string();
    assert_eq!(error, "Script 's.py' requires a different Python: 3.11.2 not in '>= 3.12'");
    dir.fails("--script s.py|--script s.py", &["only be given once"]);
    for (text, phrase) in [
        (format!("{block}\n{block}"), "Multiple 'script' blocks"),
        ("# /// script\nx\n# ///".into(), "does not contain 'script' metadata"),
        (format!("\n{}", block.replace("['a']", "'a'")), "at line 5"),
    ] {
        TestDir::new().file("s.py", text).fails("--script s.py", &[phrase]);
    }
}

#[test]
fn a_project_without_a_backend_gets_setuptools() {
    let bare = build_system(&TestDir::new().file("setup.py", "")).unwrap();
    assert_eq!(bare.backend, "setuptools.build_meta:__legacy__");
    assert_eq!(bare.requires[0].to_string(), "setuptools>=40.8.0");
    let partial = build_system(&with("[build-system]\nrequires = ['wheel']")).unwrap();
    assert_eq!((partial.backend, partial.requirements_to_check), (bare.backend, bare.requires));
}

#[test]
fn a_bad_build_system_is_refused() {
    for (table, phrase) in [
        ("", "missing the mandatory `requires` key"),
        ("requires = 'a'", "not a list of strings"),
        ("requires = ['a b']", "invalid requirement: 'a b'"),
        ("requires = []\nbackend-path = '.'", "`build-system.backend-path`"),
    ] {
        let error = build_system(&with(&format!("[build-system]\n{table}"))).unwrap_err();
        assert!(error.starts_with("Can not process app") && error.contains(phrase), "{error}");
    }
    assert!(
        build_system(&TestDir::new())
            .unwrap_err()
            .contains("does not appear to be a Python project")
    );
}

#[test]
fn static_fields_make_metadata() {
    let fields = "version = '1'\ndependencies = ['a']\noptional-dependencies.T = ['b; os_name == \"x\" or os_name == \"y\"']";
    let metadata = project(fields).unwrap().metadata().unwrap();
    let needs: Vec<_> = metadata.requires_dist.iter().map(ToString::to_string).collect();
    assert_eq!(needs, ["a", r#"b; (os_name == "x" or os_name == "y") and extra == "t""#]);
    assert_eq!((metadata.name.as_str(), metadata.provides_extra.len()), ("my-app", 1));
}

#[test]
fn dependencies_can_be_known_when_the_rest_is_not() {
    let project =
        project("dependencies = ['a']\ndynamic = ['version', 'optional-dependencies']").unwrap();
    assert_eq!(project.metadata(), None);
    assert_eq!(project.dependency_metadata(&[]).unwrap().requires_dist.len(), 1);
    assert_eq!(project.dependency_metadata(&["x".parse().unwrap()]), None);
}

#[test]
fn fields_that_a_backend_expands_are_dynamic() {
    for fields in ["dependencies = ['a @ {root:uri}/a']", "[tool.poetry.dependencies]\na = '1'"] {
        assert_eq!(project(fields).unwrap().dependencies, ProjectField::Dynamic);
    }
}

#[test]
fn a_malformed_dependency_names_file_and_field() {
    let error = project("optional-dependencies.t = ['a', 'b=1']").unwrap_err();
    assert!(error.contains("project.optional-dependencies.t[1] of /cwd/pyproject.toml"), "{error}");
    assert!(error.contains("Did you mean == ?"), "{error}");
}
