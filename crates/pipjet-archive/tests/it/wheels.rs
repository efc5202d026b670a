use std::{collections::BTreeMap, sync::LazyLock};

use pipjet_archive::{Error, Wheel, WheelInfo, find_dist_info};
use pipjet_diagnostics::Diagnostic;
use proptest::prelude::*;

const PRELUDE: &str = r#"
import io, zipfile
class Pipe(io.BytesIO):
    def seek(self, *_): raise OSError
def start(out, method=zipfile.ZIP_DEFLATED):
    z = zipfile.ZipFile(out, "w", method)
    z.writestr("Demo-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: True\n")
    z.writestr("Demo-1.dist-info/METADATA", "Name: demo\n")
    return z
out = io.BytesIO()
"#;

/// The wheel that `script` writes to the zip `z`.
fn build(script: &str) -> Vec<u8> {
    let dir = tempfile::tempdir().unwrap();
    let save = "z.close(); open('w', 'wb').write(out.getvalue())";
    crate::python(dir.path(), &format!("{PRELUDE}\n{script}\n{save}"));
    std::fs::read(dir.path().join("w")).unwrap()
}

fn open(bytes: &[u8]) -> Result<Wheel<&[u8]>, Error> {
    Wheel::new(bytes, &"demo".parse().unwrap(), "demo.whl")
}

fn contents(bytes: &[u8]) -> Result<BTreeMap<String, Vec<u8>>, Error> {
    let wheel = open(bytes)?;
    wheel.metadata()?;
    let (mut reader, mut all) = (wheel.zip().reader(), BTreeMap::new());
    for file in wheel.files()? {
        let contents: &mut Vec<u8> = all.entry(file.path.to_string()).or_default();
        let read = reader.stream(file.member, |chunk| std::io::Write::write_all(contents, chunk));
        read.map_err(|error| wheel.error(error))?;
    }
    Ok(all)
}

fn failure(bytes: &[u8]) -> String {
    Diagnostic::from(contents(bytes).map(drop).unwrap_err()).to_string()
}

fn replaced(mut bytes: Vec<u8>, from: &[u8], to: &[u8]) -> Vec<u8> {
    let at = bytes.windows(from.len()).position(|window| window == from).unwrap();
    bytes[at..at + to.len()].copy_from_slice(to);
    bytes
}

#[test]
fn reads_every_method_and_layout() {
    let expected: Vec<u8> = (0..100_000).flat_map(|n| format!("{n} ").into_bytes()).collect();
    for start in [
        "z = start(out, zipfile.ZIP_STORED)",
        "z = start(out, zipfile.ZIP_BZIP2)",
        "z = start(out, zipfile.ZIP_LZMA)",
        "out = Pipe(); z = start(out)",
        "zipfile.ZIP64_LIMIT = 9; z = start(out)",
        "z = start(out); z.comment = b'c' * 60000",
    ] {
        let write = "z.writestr('big', ''.join('%d ' % n for n in range(100000)))";
        let files = contents(&build(&format!("{start}\n{write}\nz.writestr('nil', '')"))).unwrap();
        assert!(files["big"] == expected && files["nil"].is_empty(), "{start}");
    }
}

#[test]
fn skips_prepended_data() {
    let wheel = [b"#!/bin/sh\n", &build("z = start(out)")[..]].concat();
    assert_eq!(open(&wheel).unwrap().metadata().unwrap(), b"Name: demo\n");
}

#[test]
fn reads_more_than_65535_members() {
    let wheel = build("z = start(out, 0)\nfor n in range(66000): z.writestr(str(n), '')");
    assert_eq!(open(&wheel).unwrap().files().unwrap().len(), 66_002);
}

#[test]
fn the_last_duplicate_wins_and_directory_entries_are_skipped() {
    let script = "z = start(out)\nfor n, t in zip(['a', 'd/', './a'], '123'): z.writestr(n, t)";
    let files = contents(&build(script)).unwrap();
    assert_eq!((files.len(), &files["a"][..]), (3, &b"3"[..]));
}

#[test]
fn a_name_is_utf8_only_if_flagged() {
    let wheel = build("z = start(out); z.writestr('é', ''); z.writestr('old-X', '')");
    let wheel = replaced(replaced(wheel, b"old-X", b"old-\x81"), b"old-X", b"old-\x81");
    let files = contents(&wheel).unwrap();
    assert!(files.contains_key("é") && files.contains_key("old-ü"));
}

#[test]
fn reports_why_a_file_is_not_a_zip() {
    let wheel = build("z = start(out)");
    let headline = "Wheel 'demo' located at demo.whl is invalid.\ncause: the file is";
    for (bytes, cause) in [
        (&wheel[..wheel.len() - 30], "cut short"),
        (b"", "empty"),
        (b"\n<!DOCTYPE html><p>Blocked", "an HTML page"),
        (b"plain text", "not a zip"),
    ] {
        assert!(failure(bytes).starts_with(&format!("{headline} {cause}")), "{}", failure(bytes));
    }
}

#[test]
fn rejects_corrupt_members() {
    let wheel = build("z = start(out, 0); z.writestr('first', 'payload')");
    assert!(failure(&replaced(wheel.clone(), b"payload", b"P")).contains("CRC-32"));
    assert!(failure(&replaced(wheel, b"first", b"F")).contains("another name"));
    for (change, reason) in [
        ("compress_size += 9", "overlaps"),
        ("flag_bits |= 1", "encrypted"),
        ("compress_type = 93", "method 93"),
        ("file_size = 2", "CRC-32"),
        ("file_size = 1 << 40", "limit on unpacked size"),
    ] {
        let wheel =
            build(&format!("z = start(out); z.writestr('a', 'abc'); z.filelist[2].{change}"));
        assert!(failure(&wheel).contains(reason), "{}", failure(&wheel));
    }
}

#[test]
fn rejects_oversized_metadata_without_reading_it() {
    let wheel = build("z = start(out); z.filelist[1].file_size = 1 << 30");
    assert!(failure(&wheel).contains("limit on metadata size"));
}

#[test]
fn rejects_paths_that_cannot_be_installed() {
    for (name, message) in [
        ("'../x'", "has a file '../x' trying to install outside the target directory"),
        ("'/x'", "has a file '/x' trying to install outside"),
        ("'Demo-1.dist-info/WHEEL/x'", "is both a file and a directory"),
        ("'a/' * 200 + 'x'", "limit on path depth"),
    ] {
        let wheel = build(&format!("z = start(out); z.writestr({name}, '')"));
        assert!(failure(&wheel).contains(message), "{}", failure(&wheel));
    }
}

#[test]
fn finds_the_single_dist_info() {
    let find = |names: &[&'static str]| {
        find_dist_info(names.iter().copied(), &"a-b".parse().unwrap()).map_err(|e| e.to_string())
    };
    assert_eq!(find(&["x/v-1.dist-info/A", "A.B-1.0.dist-info/A"]), Ok("A.B-1.0.dist-info"));
    assert_eq!(find(&["a_b/x"]).unwrap_err(), ".dist-info directory not found");
    assert!(find(&["a_b-1.dist-info/A", "c.dist-info/A"]).unwrap_err().starts_with("multiple"));
    assert!(find(&["c-1.dist-info/A"]).unwrap_err().ends_with("does not start with 'a-b'"));
}

#[test]
fn checks_the_wheel_version() {
    let info = WheelInfo::parse("Wheel-Version: 1.9\r\nRoot-Is-Purelib: false\r\n").unwrap();
    assert_eq!(info, WheelInfo { root_is_purelib: false, newer_version: Some("1.9".into()) });
    for (text, message) in [
        ("Wheel-Version: 2.0", "demo's Wheel-Version (2.0) is not compatible"),
        ("Wheel-Version: one", "demo has an invalid wheel, invalid Wheel-Version: 'one'"),
        ("Tag: any", "demo has an invalid wheel, WHEEL is missing Wheel-Version"),
    ] {
        let wheel =
            build(&format!("z = start(out); z.writestr('Demo-1.dist-info/WHEEL', '{text}')"));
        assert!(failure(&wheel).starts_with(message), "{}", failure(&wheel));
    }
}

static ALL_METHODS: LazyLock<Vec<u8>> = LazyLock::new(|| {
    build(
        "zipfile.ZIP64_LIMIT = 9; z = start(out)\n\
         for method in 0, 8, 12, 14: z.writestr(str(method), 'text' * 20, method)",
    )
});

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn corruption_never_yields_wrong_contents(changes: [(prop::sample::Index, u8); 2]) {
        let mut wheel = ALL_METHODS.clone();
        for (at, byte) in changes {
            *at.get_mut(&mut wheel) = byte;
        }
        for (name, text) in contents(&wheel).unwrap_or_default() {
            prop_assert!(name.contains("dist-info") || text == b"text".repeat(20));
        }
    }
}
