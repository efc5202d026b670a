use pipjet_config::{Config, Isolation, Search, default_cache_dir};
use pipjet_diagnostics::Diagnostic;

use crate::{GLOBAL, Machine, OLD_USER, SITE, USER, utf16};

#[test]
fn each_layer_overrides_the_ones_before() {
    let mut machine = Machine::new(&[("PIP_CONFIG_FILE", "{root}/named")]);
    for file in [GLOBAL, OLD_USER, USER, SITE, "named"] {
        machine = machine.file(file, format!("[global]\nproxy = {file}"));
        assert_eq!(machine.value("proxy").unwrap(), file);
    }
}

#[test]
fn a_command_section_beats_a_stronger_file_and_variables_beat_both() {
    let machine = Machine::new(&[("PIP_B", "pip"), ("PIP_C", "pip"), ("PIPJET_C", "pipjet")])
        .file(GLOBAL, "[install]\na = install\nb = install\n[freeze]\nd = freeze")
        .file(SITE, "[global]\na = global");
    let values = ["a", "b", "c", "d"].map(|key| machine.value(key).unwrap_or_default());
    assert_eq!(values, ["install", "pip", "pipjet", ""]);
    let values = machine.config().values_for("install");
    assert!(values.get("a").unwrap().source.to_string().starts_with("line 2 of "));
    assert_eq!(values.get("c").unwrap().source.to_string(), "the variable PIPJET_C");
}

#[test]
fn an_empty_value_cancels_only_within_its_section() {
    let machine = Machine::new(&[("PIP_B", ""), ("PIP_VERSION", "24")])
        .file(GLOBAL, "[global]\na = 1\nb = 2")
        .file(USER, "[global]\na =");
    assert_eq!(["a", "b", "version"].map(|key| machine.value(key)), [None, Some("2".into()), None]);
}

#[test]
fn a_named_file_hides_the_users_and_the_null_device_hides_all() {
    let with = |named| {
        let machine = Machine::new(&[("PIP_CONFIG_FILE", named)]).file("named", "");
        let machine = machine.file(USER, "[global]\nuser = 1").file(SITE, "[global]\nsite = 1");
        ["user", "site"].map(|key| machine.value(key).is_some())
    };
    assert_eq!(with("{root}/missing"), [true, true]);
    assert_eq!(with("{root}/named"), [false, true]);
    assert_eq!(with("/dev/null"), [false, false]);
}

#[test]
fn isolation_ignores_the_user_and_the_variables() {
    let machine = Machine::new(&[("PIP_A", "1"), ("PIPJET_B", "1")])
        .file(USER, "[global]\nc = 1")
        .file(SITE, "[global]\nd = 1");
    let config = Config::load(Search { isolation: Isolation::Isolated, ..machine.search() });
    let values = config.unwrap().values_for("install");
    assert_eq!(
        ["a", "b", "c", "d"].map(|key| values.get(key).is_some()),
        [false, false, false, true]
    );
}

#[test]
fn the_dialect_is_configparsers() {
    let text = "[DEFAULT]\npre: Yes\n[install] ; note\n--Find_Links =\n  one\n  # no\n\n\ttwo # kept\n\nx=a=b";
    let machine = Machine::new(&[]).file(USER, text);
    assert_eq!(machine.value("find-links").unwrap(), "\none\n\ntwo # kept");
    assert_eq!(machine.value("x").unwrap(), "a=b");
    assert_eq!(machine.config().values_for("install").get("pre").unwrap().as_bool(), Some(true));
}

#[test]
fn any_usual_encoding_reads_the_same() {
    let text = "[global]\r\ncert = caf\u{e9}\r\n";
    let marked = format!("\u{feff}{text}");
    let legacy = b"[global]\rcert = caf\xe9\r".to_vec();
    for bytes in [utf16(text), utf16(&marked), marked.into_bytes(), legacy] {
        assert_eq!(Machine::new(&[]).file(USER, bytes).value("cert").unwrap(), "caf\u{e9}");
    }
}

#[test]
fn a_bad_file_is_named_with_its_line() {
    for (text, expected) in [
        ("\ntimeout = 1", "no section headers"),
        ("[global]\nno-index", "neither"),
        ("[a]\n[a]", "section 'a' already exists"),
    ] {
        let machine = Machine::new(&[]).file(USER, text);
        let diagnostic = Diagnostic::from(Config::load(machine.search()).err().unwrap());
        let shown = diagnostic.to_string();
        assert!(shown.contains("line 2 of ") && shown.contains(USER), "{shown}");
        assert!(shown.contains(expected), "{shown}");
        assert_eq!(diagnostic.exit_status(), 2);
    }
}

#[test]
fn the_cache_follows_xdg_unless_it_is_relative() {
    let cache =
        |xdg| default_cache_dir(&[("HOME", "/h"), ("XDG_CACHE_HOME", xdg)].into_iter().collect());
    assert_eq!(cache("/x"), Some("/x/pipjet".into()));
    assert!(cache("x").unwrap().starts_with("/h"));
}
