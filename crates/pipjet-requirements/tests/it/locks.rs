use crate::TestDir;

const HEAD: &str = "lock-version = '1.0'\ncreated-by = 'test'\n";

fn file(name: &str) -> String {
    format!("{{ path = 'dist/{name}', hashes = {{ sha256 = '01', blake3 = '02' }} }}")
}

fn package(name: &str, fields: &str) -> String {
    let wheel = file(&format!("{name}-1-py3-none-any.whl"));
    format!("[[packages]]\nname = '{name}'\nwheels = [{wheel}]\n{fields}\n")
}

#[test]
fn all_arguments_for_one_lock_file_are_merged() {
    let lock = [
        format!("{HEAD}default-groups = ['main']\n"),
        package("a", "marker = '\"main\" in dependency_groups'"),
        package("b", "marker = '\"dev\" in dependency_groups and \"x\" in extras'"),
        package("c", "marker = '\"dev\" in dependency_groups'"),
        package("c", "marker = 'sys_platform == \"win32\"'"),
    ];
    let dir = TestDir::new().file("pylock.toml", lock.concat());
    assert_eq!(dir.entries("-r pylock.toml"), ["a==1"]);
    assert!(dir.warnings()[0].contains("experimental"));
    assert_eq!(dir.entries("--group pylock.toml:Dev"), ["c==1"]);
    assert_eq!(
        dir.entries("-r pylock.toml[x]|--group ./pylock.toml:dev"),
        ["a==1", "b==1", "c==1"]
    );
}

#[test]
fn the_best_wheel_is_selected_unless_no_binary_applies() {
    let wheels =
        ["win32", "any", "linux_x86_64"].map(|tag| file(&format!("a-1-py3-none-{tag}.whl")));
    let (wheels, sdist) = (wheels.join(","), file("a-1.tar.gz"));
    let lock = format!("{HEAD}[[packages]]\nname = 'a'\nwheels = [{wheels}]\nsdist = {sdist}");
    let dir = TestDir::new().file("web/pylock.x.toml", lock).file("r.txt", "--no-binary a");
    let chosen = |command| {
        let entry = dir.read(command).unwrap().entries.remove(0);
        assert_eq!(entry.hashes, ["sha256:01".parse().unwrap()]);
        dir.relative(entry.locked.unwrap().link.expose())
    };
    assert_eq!(
        chosen("-r web/pylock.x.toml"),
        "file:///cwd/web/dist/a-1-py3-none-linux_x86_64.whl"
    );
    assert_eq!(
        chosen("-r r.txt|-r https://example.org/pylock.x.toml?v=1"),
        "https://example.org/dist/a-1.tar.gz"
    );
}

#[test]
fn direct_sources_become_links() {
    let packages = "
        [[packages]]
        name = 'a'
        vcs = { type = 'git', url = 'https://example.org/a', commit-id = 'abc', subdirectory = 's' }
        [[packages]]
        name = 'b'
        directory = { path = 'b', editable = true }
        [[packages]]
        name = 'c'
        archive = { url = 'https://example.org/c.zip', hashes = { sha256 = '01' }, upload-time = 2025-01-01T00:00:00Z }";
    let dir = TestDir::new().file("web/pylock.toml", format!("{HEAD}{packages}"));
    let expected = [
        "a @ git+https://example.org/a@abc#subdirectory=s",
        "-e file:///cwd/web/b []",
        "c @ https://example.org/c.zip",
    ];
    assert_eq!(dir.entries("-r web/pylock.toml"), expected);
    dir.fails("-r https://example.org/pylock.toml", &["Directory entries are not supported"]);
}

#[test]
fn a_remote_lock_keeps_its_paths_on_its_own_host() {
    let lock = format!("{HEAD}{}", package("a", "")).replace("dist/", "file:/dist/");
    let dir = TestDir::new().file("web/pylock.toml", lock);
    dir.fails("-r https://example.org/pylock.toml", &["resolves outside its location"]);
}

#[test]
fn an_invalid_or_incompatible_lock_is_reported_with_the_reason() {
    let a = package("a", "");
    for (body, phrase) in [
        (
            format!("requires-python = '>=4'\n{a}"),
            "does not satisfy the Python version requirement '>=4'",
        ),
        (format!("environments = ['sys_platform == \"win32\"']\n{a}"), "any of the environments"),
        (a.repeat(2), "Multiple packages with the name 'a'"),
        (a.replace("any", "win32"), "No wheel found"),
        (a.replace("sha256", "sha3"), "No hash is in a supported algorithm"),
        (package("a", "version = '2'"), "not consistent with package version '2'"),
        (package("a", "version = 'two'"), "(at line 6, column 11)"),
        (package("A", ""), "Name 'A' is not normalized"),
        ("[[packages]]\nname = 'a'".into(), "Exactly one of"),
    ] {
        TestDir::new()
            .file("pylock.toml", format!("{HEAD}{body}"))
            .fails("-r pylock.toml", &["pylock file 'pylock.toml'", phrase]);
    }
    let newer = format!("{}{a}", HEAD.replace("1.0", "2.0"));
    TestDir::new()
        .file("pylock.toml", newer)
        .fails("-r pylock.toml", &["version 2.0 is not supported"]);
}
