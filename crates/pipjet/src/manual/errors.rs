//! `docs/errors.md`, from the doc comments of every crate's codes.

use std::{collections::BTreeSet, path::Path};

use pipjet_diagnostics::Code;

use super::cell;

const CRATES: &[(&str, &[Code])] = &[
    ("pipjet", crate::CODES),
    ("pipjet-archive", pipjet_archive::CODES),
    ("pipjet-build", pipjet_build::CODES),
    ("pipjet-bundle", pipjet_bundle::CODES),
    ("pipjet-bytecode", pipjet_bytecode::CODES),
    ("pipjet-config", pipjet_config::CODES),
    ("pipjet-context", pipjet_context::CODES),
    ("pipjet-diagnostics", pipjet_diagnostics::CODES),
    ("pipjet-distribution", pipjet_distribution::CODES),
    ("pipjet-history", pipjet_history::CODES),
    ("pipjet-http", pipjet_http::CODES),
    ("pipjet-index", pipjet_index::CODES),
    ("pipjet-inspect", pipjet_inspect::CODES),
    ("pipjet-installer", pipjet_installer::CODES),
    ("pipjet-lock", pipjet_lock::CODES),
    ("pipjet-ops", pipjet_ops::CODES),
    ("pipjet-plan", pipjet_plan::CODES),
    ("pipjet-project", pipjet_project::CODES),
    ("pipjet-python", pipjet_python::CODES),
    ("pipjet-requirements", pipjet_requirements::CODES),
    ("pipjet-resolve", pipjet_resolve::CODES),
    ("pipjet-resolver", pipjet_resolver::CODES),
    ("pipjet-shim", pipjet_shim::CODES),
    ("pipjet-site", pipjet_site::CODES),
    ("pipjet-store", pipjet_store::CODES),
    ("pipjet-ui", pipjet_ui::CODES),
    ("pipjet-vcs", pipjet_vcs::CODES),
];

const INTRODUCTION: &str = "# Errors

Every failure has a code that scripts can rely on. A terminal shows it first, as `error[CODE]:`.
Redirected output has pip's own lines first, and ends with `code: CODE (likely fault: ...)`.

| Code | Likely fault | Meaning |
|---|---|---|
";

pub(super) fn page() -> String {
    let row = |code: Code| {
        format!("| `{code}` | {} | {} |\n", code.likely_fault(), cell(code.explanation()))
    };
    INTRODUCTION.to_owned() + &all().into_iter().map(row).collect::<String>()
}

fn all() -> Vec<Code> {
    let mut codes: Vec<Code> = CRATES.iter().flat_map(|(_, codes)| *codes).copied().collect();
    codes.sort_by_key(|code| code.name());
    codes
}

#[test]
fn no_code_is_declared_twice() {
    for pair in all().windows(2) {
        assert_ne!(pair[0].name(), pair[1].name());
    }
}

#[test]
fn every_declared_code_is_listed() {
    let crates = fs_err::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("..")).unwrap();
    for dir in crates.map(Result::unwrap) {
        let name = dir.file_name().into_string().unwrap();
        let listed = CRATES.iter().filter(|(it, _)| *it == name).flat_map(|(_, codes)| *codes);
        let listed: BTreeSet<_> = listed.map(|code| code.name().to_owned()).collect();
        assert_eq!(declared(&dir.path().join("src")), listed, "the codes of {name}");
    }
}

/// The names in each use of the `codes` macro under `path`.
fn declared(path: &Path) -> BTreeSet<String> {
    if let Ok(entries) = fs_err::read_dir(path) {
        return entries.flat_map(|entry| declared(&entry.unwrap().path())).collect();
    }
    let source = fs_err::read_to_string(path).unwrap_or_default();
    let blocks = source.split("codes! {\n").skip(1).filter_map(|rest| rest.split("\n}").next());
    let lines = blocks.flat_map(str::lines).filter(|line| !line.trim_start().starts_with("//"));
    lines.filter_map(|line| line.split('"').nth(1)).map(String::from).collect()
}
