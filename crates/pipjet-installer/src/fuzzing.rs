//! Properties of this crate's private parsers that must hold for any input. No file is accessed.

use std::path::{Component, Path};

use pipjet_site::{ScriptEntryPoints, is_wrapper, launchers};

use crate::journal::format;

/// Panics unless the steps that are read from `bytes` survive being written and read again.
pub fn journal(bytes: &[u8]) {
    let purelib = Path::new("/env/lib");
    let Ok(records) = format::decode(bytes, purelib) else { return };
    assert!(records.is_sorted_by(|a, b| a.offset < b.offset));
    let mut written = format::HEADER.to_vec();
    records.iter().for_each(|record| format::encode(&record.step, purelib, &mut written));
    let again = format::decode(&written, purelib).expect("a journal that was just written");
    assert!(again.iter().map(|record| &record.step).eq(records.iter().map(|record| &record.step)));
}

/// Panics if `entry_points.txt` can put a script outside its directory, or code into a script.
pub fn entry_points(text: &str) {
    let entry_points = ScriptEntryPoints::parse(text);
    is_wrapper(&entry_points, text);
    for launcher in launchers(&entry_points, (3, 11)).unwrap_or_default() {
        let mut parts = Path::new(&launcher.name).components();
        assert!(parts.all(|part| matches!(part, Component::Normal(_))), "{launcher:?}");
        let body = launcher.body();
        let punctuation = body.replace(|c: char| c.is_alphanumeric() || "_.".contains(c), "");
        assert_eq!(punctuation, " \n   \n  == '':\n    (())\n", "{body}");
    }
}
