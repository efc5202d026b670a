use pipjet_requirements::{GlobalOption::*, TemplateLine};

use crate::TestDir;

fn with(content: impl AsRef<[u8]>) -> TestDir {
    TestDir::new().file("r.txt", content)
}

#[test]
fn lines_are_joined_before_comments_are_removed() {
    let dir = with(
        "a>=1,\\\n<2 # why\n# no \\\nb \\\n# end\nc # on \\\nswallowed\nd @ https://example.org/d#x\ne\\",
    );
    assert_eq!(dir.entries("-r r.txt"), ["a<2,>=1", "b", "c", "d @ https://example.org/d#x", "e"]);
    let parsed = dir.read("-r r.txt").unwrap();
    assert_eq!(parsed.entries[1].origin.comes_from().unwrap(), "-r r.txt (line 4)");
}

#[test]
fn encoding_and_whitespace_do_not_change_the_result() {
    let clean = "# caf\u{e9}\n--pre\na==1 \\\n  --hash=sha256:ab\nb ; os_name == 'x'\n";
    let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let expected = with(clean).read("-r r.txt").unwrap();
    for saved in [
        wide(&format!("\u{feff}{clean}")),
        wide(clean),
        clean.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
        clean.chars().map(|c| c as u8).collect(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.replace("a==1", "\x1b[1;32ma\x1b[0m==1").into(),
        clean.replace('\n', " \n").into(),
        clean.replace(' ', "\u{a0}").into(),
        clean.replace(' ', "\t").replace("b\t;", "\u{200b}b;").into(),
        clean.replace("--hash=sha256:ab", "--HASH=SHA256:AB").into(),
    ] {
        let parsed = with(&saved).read("-r r.txt").unwrap();
        assert_eq!((&parsed.entries, &parsed.options), (&expected.entries, &expected.options));
    }
}

#[test]
fn only_env_vars_with_a_value_are_expanded() {
    let dir = with("a==${VERSION}\n-i ${EMPTY}/${UNSET}/$VERSION/${VERSION}\n-r ${VERSION}.txt")
        .file("1.0.txt", "b");
    assert_eq!(dir.entries("-r r.txt"), ["a==1.0", "b"]);
    let options = dir.read("-r r.txt").unwrap().options;
    assert_eq!(options, [IndexUrl("${EMPTY}/${UNSET}/$VERSION/1.0".into())]);
    with("a==${UNSET}").fails("-r r.txt", &["${UNSET} was not filled in"]);
    assert!(!with("-i ${TOKEN} --nope").fails("-r r.txt", &["no such option"]).contains("hunter2"));
}

#[test]
fn options_are_returned_in_the_order_to_apply_them() {
    let dir = with(
        "--extra x --ind=i\n--no-ind\n-fhttps://example.org\na --no-binary a --pre\n--trusted h --pre",
    );
    let expected = [
        IndexUrl("i".into()),
        ExtraIndexUrl("x".into()),
        NoIndex,
        FindLinks("https://example.org".into()),
        NoBinary("a".into()),
        TrustedHost("h".into()),
        Pre,
    ];
    assert_eq!(dir.read("-r r.txt").unwrap().options, expected);
}

#[test]
fn options_after_a_requirement_belong_to_it() {
    let dir = with(
        "a --hash sha256:01 --hash=sha512:02 -C 'k=a b' --index-url u\n-e.[t] -Ck=v\n-e \"my app\"",
    );
    let dir = dir.file("setup.py", "").file("my app/setup.py", "");
    assert_eq!(
        dir.entries("-r r.txt"),
        ["a", r#"-e file:///cwd ["t"]"#, "-e file:///cwd/my%20app []"]
    );
    let parsed = dir.read("-r r.txt").unwrap();
    let [first, second, _] = &parsed.entries[..] else { panic!() };
    assert_eq!((first.hashes.len(), first.index_url.as_deref()), (2, Some("u")));
    assert_eq!(first.config_settings, [("k".into(), "a b".into())]);
    assert_eq!(second.config_settings, [("k".into(), "v".into())]);
    assert!(parsed.options.is_empty());
}

#[test]
fn arguments_that_pip_silently_ignores_get_a_warning() {
    let dir = with("--pre six\n--hash=sha256:00");
    assert!(dir.entries("-r r.txt").is_empty());
    let warnings = dir.warnings();
    assert!(warnings[0].starts_with("r.txt line 1 has `six` left over"));
    assert_eq!(warnings[1], "r.txt line 2 has --hash but no requirement, and will be ignored.");
}

#[test]
fn includes_are_relative_to_the_file_and_projects_to_the_working_directory() {
    let dir = TestDir::new()
        .file("in/r.txt", "-c ../c.txt\n./app\n-f wheels")
        .file("c.txt", "a<2\n-r more.txt")
        .file("more.txt", "b")
        .file("app/setup.py", "")
        .file("in/wheels/x", "");
    assert_eq!(dir.entries("-r in/r.txt"), ["b", "file:///cwd/app []"]);
    let parsed = dir.read("-r in/r.txt").unwrap();
    assert_eq!(
        dir.relative(&parsed.constraints[0].origin.comes_from().unwrap()),
        "-c /cwd/c.txt (line 1)"
    );
    assert_eq!(dir.relative(&format!("{:?}", parsed.options)), r#"[FindLinks("/cwd/in/wheels")]"#);
}

#[test]
fn includes_in_a_remote_file_are_relative_to_its_url() {
    let dir = with("--pre\n-r https://me:${TOKEN}@example.org/a/r.txt")
        .file("web/a/r.txt", "-r ../b.txt")
        .file("web/b.txt", "b");
    let parsed = dir.read("-r r.txt").unwrap();
    assert_eq!(parsed.entries[0].origin.to_string(), "https://me:****@example.org/b.txt:1");
    assert_eq!(*dir.fetches.borrow(), [1, 1]);
    dir.fails("-r https://example.org/gone.txt", &["404"]);
}

#[test]
fn a_cycle_is_shown_and_a_diamond_is_fine() {
    let dir = with("-r a.txt").file("a.txt", "-r b.txt").file("b.txt", "\n-c ./a.txt");
    let message = "/cwd/a.txt recursively references itself in /cwd/b.txt and again in r.txt";
    dir.fails("-r r.txt", &[message, "/cwd/a.txt -> /cwd/b.txt -> /cwd/a.txt", "/cwd/b.txt:2"]);
    assert_eq!(with("-r a.txt\n-r a.txt").file("a.txt", "a").entries("-r r.txt"), ["a", "a"]);
}

#[test]
fn include_depth_and_count_are_limited() {
    let chain = |files, line: fn(usize) -> String| {
        (0..files)
            .fold(TestDir::new(), |dir, n| dir.file(&n.to_string(), line(n + 1)))
            .file(&files.to_string(), "")
    };
    chain(101, |next| format!("-r {next}")).fails("-r 0", &["limit of 100 levels"]);
    chain(40, |next| format!("-r {next}\n-r {next}")).fails("-r 0", &["10000 files"]);
}

#[test]
fn long_files_and_long_lines_are_read_whole() {
    let lines: String = (0..10_000).map(|n| format!("p{n}=={n} --hash=sha256:00\n")).collect();
    let parsed =
        with(lines + "last" + &" \\\n--hash=sha256:00".repeat(10_000)).read("-r r.txt").unwrap();
    assert_eq!((parsed.entries.len(), parsed.entries[10_000].hashes.len()), (10_001, 10_000));
}

#[test]
fn a_bad_line_gives_file_line_and_fix() {
    for (line, phrase) in [
        ("Package    Version", "pip freeze"),
        ("---------- -------", "pip freeze"),
        ("six        1.17.0", "Did you mean `six==1.17.0`?"),
        ("numpy 1.26.4 py311h08b1b3b_0", "conda"),
        ("numpy=1.26.4=py311h08b1b3b_0", "conda"),
        ("  - numpy", "YAML"),
        ("[project]", "TOML"),
        ("```text", "Markdown"),
        ("a=1.0", "Did you mean == ?"),
        ("a b", "of its own"),
        ("--no-deps", "no such option: --no-deps"),
        ("--no", "ambiguous option: --no (--no-binary, --no-index, --no-require-hashes?)"),
        ("-r", "-r option requires 1 argument"),
        ("a --hash=md5:00", "Allowed hash algorithms"),
        ("-e 'open", "Could not split options"),
        ("-\u{e9}", "no such option"),
    ] {
        with(format!("ok\n{line}"))
            .fails("-r r.txt", &["Invalid requirement: ", "line 2 of r.txt", phrase]);
    }
    let missing =
        "Could not open constraint file: [Errno 2] No such file or directory: '/cwd/gone'";
    with("-c gone").fails("-r r.txt", &[missing, "r.txt:1 includes it"]);
    with(b"PK\x03\x04\x14\0\0\0").fails("-r r.txt", &["not a text file"]);
}

#[test]
fn constraints_are_plain_names() {
    for (line, phrase) in [(".", "Unnamed"), ("-e .", "Editable"), ("a[x]", "cannot have extras")] {
        with(line).file("setup.py", "").fails("-c r.txt", &[phrase, "line 1 of r.txt"]);
    }
}

#[test]
fn a_template_keeps_comments_and_options() {
    let dir = with(
        "# top \n\n-c c.txt\nSix==1 \\\n --hash=sha256:00 # why\n-e .\n--editable=git+https://example.org/a#egg=a",
    );
    let lines = dir.with_reader(|reader| reader.template("r.txt")).unwrap();
    let show = |line: &TemplateLine| match line {
        TemplateLine::Verbatim(text) => text.clone(),
        TemplateLine::Named { requirement, .. } => format!("<{}>", requirement.raw_name),
        TemplateLine::Unnamed(text) => format!("?{text}"),
    };
    assert_eq!(
        lines.iter().map(show).collect::<Vec<_>>(),
        ["# top", "", "-c c.txt", "<Six>", "?.", "<a>"]
    );
}
