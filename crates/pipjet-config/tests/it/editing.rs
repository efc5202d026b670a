use std::process::Command;

use pipjet_config::{Config, ConfigScope, Error, open_editor};
use pipjet_events::{Event, EventRecorder, Events};

use crate::{Fixture, GLOBAL, LEGACY_USER, SITE, USER, utf16};

impl Fixture {
    fn user(&self) -> Config<'_> {
        Config::load_scope(self.sources(), ConfigScope::User).expect("a valid configuration")
    }

    fn set(&self, key: &str, value: &str) -> Result<(), Error> {
        self.user().set(key, value, &Events::default())
    }

    fn unset(&self, key: &str) -> Result<(), Error> {
        self.user().unset(key, &Events::default())
    }
}

#[test]
fn a_new_file_is_laid_out_as_pip_does() {
    let fixture = Fixture::new(&[]);
    fixture.set("global.Index_URL", "a").unwrap();
    fixture.set("install.find-links", "b\nc").unwrap();
    fixture.set("global.pre", "1").unwrap();
    assert_eq!(
        fixture.read(USER),
        b"[global]\nindex-url = a\npre = 1\n\n[install]\nfind-links = b\n\tc\n\n"
    );
    fixture.unset("install.find-links").unwrap();
    assert_eq!(fixture.read(USER), b"[global]\nindex-url = a\npre = 1\n\n");
}

#[test]
fn edits_keep_comments_line_endings_and_encoding() {
    let before = "# caf\u{e9}\r\n[global]\r\n  a = 1\r\n    2\r\n; why\r\n  b: 2";
    let after = "# caf\u{e9}\r\n[global]\r\n  a = \u{e9}\r\n; why\r\n  b: 2\r\n  c = 3\r\n";
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        utf16,
        |text| utf16(&format!("\u{feff}{text}")),
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| text.chars().map(|c| c as u8).collect(),
    ];
    for encode in encodings {
        let fixture = Fixture::new(&[]).file(USER, encode(before));
        fixture.set("global.a", "\u{e9}").unwrap();
        fixture.set("global.c", "3").unwrap();
        assert_eq!(fixture.read(USER), encode(after));
    }
}

#[test]
fn unset_finds_the_file_that_has_the_key() {
    let fixture = Fixture::new(&[]).file(LEGACY_USER, "[global]\n# mine\na = 1\n");
    fixture.unset("global.a").unwrap();
    assert_eq!(fixture.read(LEGACY_USER), b"[global]\n# mine\n");
    assert_eq!(fixture.unset("global.a").unwrap_err().to_string(), "No such key - global.a");
}

#[test]
fn keys_that_would_break_the_file_are_refused() {
    let fixture = Fixture::new(&[]);
    assert!(matches!(fixture.set("pre", "1"), Err(Error::KeyWithoutSection(_))));
    assert!(matches!(fixture.set("global.a=b", "1"), Err(Error::InvalidKey(_))));
}

#[test]
fn user_edits_are_redirected_to_pip_config_file_with_a_warning() {
    let fixture = Fixture::new(&[("PIP_CONFIG_FILE", "{root}/named")]).file("named", "");
    let (recorder, events) = EventRecorder::start();
    fixture.user().set("global.a", "1", &events).unwrap();
    assert_eq!(fixture.user().get("global.a").unwrap(), "1");
    assert!(matches!(recorder.take()[..], [Event::Warning(_), Event::Notice(_)]));
    let disabled = Fixture::new(&[("PIP_CONFIG_FILE", "/dev/null")]);
    assert!(matches!(disabled.set("global.a", "1"), Err(Error::FilesDisabled)));
}

#[test]
fn the_editor_gets_the_path_as_one_argument() {
    let fixture = Fixture::new(&[("EDITOR", "echo edited >")]);
    open_editor(&fixture.root.path().join("a \"b/$c"), None, &fixture.env_vars).unwrap();
    assert_eq!(fixture.read("a \"b/$c"), b"edited\n");
    let failed = open_editor(&fixture.prefix, Some("exit 3;"), &fixture.env_vars);
    assert!(matches!(failed, Err(Error::EditorFailed(3))));
}

#[test]
fn list_and_debug_print_what_pip_prints() {
    let oracle = std::env::var_os("PIPJET_TEST_ORACLE").expect("run this with `cargo xtask test`");
    let fixture = Fixture::new(&[("PIP_FOO_BAR", "it's"), ("PIP_VERSION", "1")])
        .file(GLOBAL, "[z]\nb = 1\na = \\\n[a]\nc =\n  x\n\n  y")
        .file(USER, "[global]\nK_k : v # v");
    let lines_of = |action| {
        let mut pip = Command::new(&oracle);
        pip.args(["-m", "pip", "config", action]).env_clear();
        for name in ["HOME", "XDG_CONFIG_DIRS", "PIP_FOO_BAR", "PIP_VERSION"] {
            pip.env(name, fixture.env_vars.get(name).unwrap());
        }
        String::from_utf8(pip.output().unwrap().stdout).unwrap()
    };
    // pip's site file belongs to its own venv, so those lines cannot be compared.
    let comparable = |text: String| {
        let is_site = |line: &str| line.contains(SITE) || line.contains("exists: False");
        text.lines().filter(|line| !is_site(line)).map(str::trim_end).collect::<Vec<_>>().join("\n")
    };
    assert_eq!(fixture.config().list().join("\n") + "\n", lines_of("list"));
    assert_eq!(comparable(fixture.config().debug().join("\n")), comparable(lines_of("debug")));
}
