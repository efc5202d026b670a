use pipjet_requirements::unknown_name_hint;

use crate::TestDir;

fn dir() -> TestDir {
    let dir = TestDir::new().file("setup.py", "").file("app/pyproject.toml", "");
    dir.file("My_Lib-1.0-py3-none-any.whl", "").file("docs/needs.txt", "six")
}

#[test]
fn each_form_becomes_a_name_or_a_link() {
    let dir = dir();
    for (argument, expected) in [
        ("Six [b,A] >=1;os_name=='x'", r#"Six[a,b]>=1; os_name == "x""#),
        ("app", "app"),
        (".[Test]", r#"file:///cwd ["test"]"#),
        ("docs/../app/ ; os_name=='x'", r#"file:///cwd/app [] ; os_name == "x""#),
        ("file:app#egg=App", "App @ file:///cwd/app#egg=App"),
        ("My_Lib-1.0-py3-none-any.whl[x]", "my-lib[x] @ file:///cwd/My_Lib-1.0-py3-none-any.whl"),
        ("https://example.org/a;b.zip", "https://example.org/a;b.zip []"),
        ("a @ https://example.org/a.zip", "a @ https://example.org/a.zip"),
        ("git+ssh://git@example.org/a@v1#egg=a", "a @ git+ssh://git@example.org/a@v1#egg=a"),
        ("-e app[x]", r#"-e file:///cwd/app ["x"]"#),
        ("-e file:.", "-e file:///cwd []"),
        ("-e git://example.org/a#egg=a", "-e a @ git+git://example.org/a#egg=a"),
        ("-e a[x] @ hg+https://example.org/a", "-e a[x] @ hg+https://example.org/a"),
    ] {
        assert_eq!(dir.entries(argument), [expected]);
    }
    assert!(dir.warnings().is_empty());
}

#[test]
fn a_missing_archive_is_still_a_file() {
    let dir = dir();
    assert_eq!(dir.entries("gone-1.tar.gz| "), ["file:///cwd/gone-1.tar.gz []"]);
    assert!(dir.warnings()[0].contains("looks like a filename, but the file does not exist"));
}

#[test]
fn common_mistakes_get_a_hint() {
    let dir = dir();
    for (argument, phrase) in [
        ("a=1.0", "= is not a valid operator. Did you mean == ?"),
        ("a=>1.0", "Did you mean `a>=1.0`?"),
        ("a^1.0", "Write a range"),
        ("a; os_name == \u{201c}x\u{201d}", "Did you mean `a; os_name == \"x\"`?"),
        ("./docs", "Directory './docs' is not installable."),
        ("docs/needs.txt", "`-r docs/needs.txt`"),
        ("docs/gone", "File 'docs/gone' does not exist."),
        ("git@example.org:me/a.git", "git+ssh://git@host/path"),
        ("bad.whl", "Invalid wheel filename (wrong number of parts): 'bad'"),
        ("git+https://example.org/a#egg=a[x]", "The 'a[x]' egg fragment is invalid"),
        ("-e gone", "gone is not a valid editable requirement."),
        ("-e git+https://example.org/a", "Could not detect requirement name"),
    ] {
        dir.fails(argument, &[phrase]);
    }
}

#[test]
fn errors_hide_secrets() {
    for argument in
        ["a b @ https://me:hunter2@example.org/a", "-e https://me:hunter2@example.org/a"]
    {
        assert!(!dir().fails(argument, &["me:****@"]).contains("hunter2"));
    }
}

#[test]
fn a_name_that_was_meant_as_a_file_has_a_hint() {
    let dir = dir();
    let hint = |name| unknown_name_hint(&dir.read(name).unwrap().entries[0], dir.root.path());
    assert!(hint("requirements.txt").unwrap().contains("-r requirements.txt"));
    assert!(hint("app").unwrap().contains("./app"));
    assert_eq!(hint("zope.interface"), None);
}

#[test]
fn inputs_come_in_pips_order_and_settings_skip_files() {
    let dir = dir();
    let parsed = dir.read("-r docs/needs.txt|-e .|a|-C key").unwrap();
    let settings =
        |entry: &crate::RequirementEntry| (dir.describe(entry), entry.config_settings.len());
    let parsed: Vec<_> = parsed.entries.iter().map(settings).collect();
    assert_eq!(parsed, [("a".into(), 1), ("-e file:///cwd []".into(), 1), ("six".into(), 0)]);
}
