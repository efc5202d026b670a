use pipjet_config::{Config, ConfigIsolation, ConfigSources, default_cache_dir};
use pipjet_diagnostics::Diagnostic;

use crate::{Fixture, GLOBAL, LEGACY_USER, SITE, USER, utf16};

#[test]
fn each_file_overrides_the_earlier_ones() {
    let mut fixture = Fixture::new(&[("PIP_CONFIG_FILE", "{root}/named")]);
    for file in [GLOBAL, LEGACY_USER, USER, SITE, "named"] {
        fixture = fixture.file(file, format!("[global]\nproxy = {file}"));
        assert_eq!(fixture.value("proxy").unwrap(), file);
    }
}

#[test]
fn env_vars_override_command_sections_which_override_global_in_any_file() {
    let fixture = Fixture::new(&[("PIP_B", "pip"), ("PIP_C", "pip"), ("PIPJET_C", "pipjet")])
        .file(GLOBAL, "[install]\na = install\nb = install\n[freeze]\nd = freeze")
        .file(SITE, "[global]\na = global");
    let values = ["a", "b", "c", "d"].map(|key| fixture.value(key).unwrap_or_default());
    assert_eq!(values, ["install", "pip", "pipjet", ""]);
    let values = fixture.config().values_for("install");
    assert!(values.get("a").unwrap().origin.to_string().starts_with("line 2 of "));
    assert_eq!(values.get("c").unwrap().origin.to_string(), "the variable PIPJET_C");
}

#[test]
fn an_empty_value_unsets_a_key_only_within_its_section() {
    let fixture = Fixture::new(&[("PIP_B", ""), ("PIP_VERSION", "24")])
        .file(GLOBAL, "[global]\na = 1\nb = 2")
        .file(USER, "[global]\na =");
    assert_eq!(["a", "b", "version"].map(|key| fixture.value(key)), [None, Some("2".into()), None]);
}

#[test]
fn pip_config_file_disables_user_files_and_the_null_device_disables_all() {
    let with = |config_file| {
        let fixture = Fixture::new(&[("PIP_CONFIG_FILE", config_file)]).file("named", "");
        let fixture = fixture.file(USER, "[global]\nuser = 1").file(SITE, "[global]\nsite = 1");
        ["user", "site"].map(|key| fixture.value(key).is_some())
    };
    assert_eq!(with("{root}/missing"), [true, true]);
    assert_eq!(with("{root}/named"), [false, true]);
    assert_eq!(with("/dev/null"), [false, false]);
}

#[test]
fn isolated_mode_ignores_user_files_and_env_vars() {
    let fixture = Fixture::new(&[("PIP_A", "1"), ("PIPJET_B", "1")])
        .file(USER, "[global]\nc = 1")
        .file(SITE, "[global]\nd = 1");
    let config =
        Config::load(ConfigSources { isolation: ConfigIsolation::Isolated, ..fixture.sources() });
    let values = config.unwrap().values_for("install");
    assert_eq!(
        ["a", "b", "c", "d"].map(|key| values.get(key).is_some()),
        [false, false, false, true]
    );
}

#[test]
fn syntax_matches_configparser() {
    let text = "[DEFAULT]\npre: Yes\n[install] ; note\n--Find_Links =\n  one\n  # no\n\n\ttwo # kept\n\nx=a=b";
    let fixture = Fixture::new(&[]).file(USER, text);
    assert_eq!(fixture.value("find-links").unwrap(), "\none\n\ntwo # kept");
    assert_eq!(fixture.value("x").unwrap(), "a=b");
    assert_eq!(fixture.config().values_for("install").get("pre").unwrap().as_bool(), Some(true));
}

#[test]
fn common_encodings_give_the_same_value() {
    let text = "[global]\r\ncert = caf\u{e9}\r\n";
    let with_bom = format!("\u{feff}{text}");
    let legacy = b"[global]\rcert = caf\xe9\r".to_vec();
    for bytes in [utf16(text), utf16(&with_bom), with_bom.into_bytes(), legacy] {
        assert_eq!(Fixture::new(&[]).file(USER, bytes).value("cert").unwrap(), "caf\u{e9}");
    }
}

#[test]
fn a_syntax_error_reports_the_file_and_line() {
    for (text, expected) in [
        ("\ntimeout = 1", "no section headers"),
        ("[global]\nno-index", "neither"),
        ("[a]\n[a]", "section 'a' already exists"),
    ] {
        let fixture = Fixture::new(&[]).file(USER, text);
        let diagnostic = Diagnostic::from(Config::load(fixture.sources()).err().unwrap());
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
