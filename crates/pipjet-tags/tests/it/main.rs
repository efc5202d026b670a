//! Compares the tags with those of real pip, and the ranks with the order of the tags.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

use std::{env, process::Command};

use pipjet_tags::{Host, Libc, Platform, TagOverrides, TagRank, Tags};

/// In the format that `pip_tags.py` describes.
const CASES: &[&str] = &[
    "glibc|2.36|x86_64||311|cp||",
    "glibc|2.17|aarch64||38|cp||",
    "glibc|2.12|i686|d|39|cp||",
    "glibc|2.31|armv8l||312|cp||",
    "glibc|3.1|s390x||320|cp||",
    "glibc|2.39|x86_64|t|313|cp||",
    "glibc|2.39|x86_64|td|315|cp||",
    "glibc|2.39|x86_64|t|312|cp||",
    "musl|1.2|x86_64||312|cp||",
    "macos|15.3|arm64||313|cp||",
    "macos|26.0|x86_64||314|cp||",
    "macos|10.15|x86_64||38|cp||",
    "macos|10.6|i386||27|cp||",
    "macos|10.7|ppc64||37|cp|macosx_10_7_ppc macosx_10_6_ppc64|",
    "glibc|2.36|x86_64||310|pp||pypy310_pp73",
    "glibc|2.36|x86_64||3|py|any|none",
    "glibc|2.36|x86_64||3|cp||",
    "glibc|2.36|x86_64||37|cp|manylinux2014_x86_64 manylinux1_x86_64 win_amd64|",
    "glibc|2.36|x86_64||311|cp|manylinux2014_aarch64 manylinux2010_i686 manylinux_2_28_x86_64|",
    "glibc|2.36|x86_64||313|cp|macosx_14_0_arm64 macosx_10_9_universal2|cp313t abi3t abi3 none",
    "glibc|2.36|x86_64||313|cp|ios_13_2_arm64_iphoneos android_21_arm64_v8a|abi3 CP313",
    "glibc|2.36|x86_64||312|cp|macosx_9_0_x86_64|",
    "glibc|2.36|x86_64||312|cp|macosx android_x musllinux_1_2_x86_64|",
];

fn tags(case: &str) -> Tags {
    let fields: Vec<_> = case.split('|').collect();
    let [system, version, arch, flags, python, implementation, platforms, abis] = fields[..] else {
        panic!("malformed case {case}");
    };
    let (major, minor) = version.split_once('.').unwrap();
    let (major, minor) = (major.parse().unwrap(), minor.parse().unwrap());
    let linux =
        |libc| Platform::Linux { arch: arch.into(), libc: Some(libc), refused_glibcs: vec![] };
    let host = Host {
        implementation: "cp".into(),
        version: (3, 11),
        abi: None,
        debug: flags.contains('d'),
        free_threaded: flags.contains('t'),
        platform: match system {
            "glibc" => linux(Libc::Glibc(major, minor)),
            "musl" => linux(Libc::Musl(major, minor)),
            _ => Platform::MacOs { version: (major, minor), arch: arch.into() },
        },
    };
    let overrides = TagOverrides {
        platforms: platforms.split_whitespace().map(Into::into).collect(),
        python_version: TagOverrides::parse_python_version(python).unwrap(),
        implementation: Some(implementation.into()),
        abis: abis.split_whitespace().map(Into::into).collect(),
    };
    Tags::new(&host, &overrides)
}

#[test]
fn the_order_is_pips() {
    let oracle = env::var_os("PIPJET_TEST_ORACLE")
        .expect("PIPJET_TEST_ORACLE is not set; run the tests with `cargo xtask test`");
    let script = include_str!("pip_tags.py");
    let output = Command::new(oracle).args(["-c", script]).args(CASES).output();
    let output =
        output.expect("cannot start PIPJET_TEST_ORACLE; run the tests with `cargo xtask test`");
    let results = String::from_utf8(output.stdout).unwrap();
    assert_eq!(results.lines().count(), CASES.len(), "{}", String::from_utf8_lossy(&output.stderr));
    for (case, expected) in CASES.iter().zip(results.lines()) {
        let ours: Vec<_> = tags(case).iter().map(|tag| tag.to_string()).collect();
        assert_eq!(ours.join(" "), expected, "{case}");
    }
}

#[test]
fn a_rank_is_the_first_position_of_the_tag() {
    for tags in CASES.iter().map(|case| tags(case)) {
        let mut first = std::collections::HashMap::new();
        for (position, tag) in tags.iter().enumerate() {
            let expected = TagRank(*first.entry(tag).or_insert(position));
            assert_eq!(tags.rank(tag.python, tag.abi, tag.platform), Some(expected), "{tag}");
        }
    }
}

#[test]
fn a_compressed_tag_set_ranks_as_its_best_member() {
    let tags = tags(CASES[0]);
    let best = tags.rank("cp311", "abi3", "manylinux_2_17_x86_64").unwrap();
    let platforms = "win32.manylinux1_x86_64.MANYLINUX_2_17_x86_64";
    assert_eq!(tags.rank("cp38.cp311", "none.abi3", platforms), Some(best));
    assert!(best < tags.rank("py2.py3", "none", "any").unwrap());
}

#[test]
fn python_and_platform_support_can_be_checked_separately() {
    let tags = tags(CASES[0]);
    assert_eq!(tags.rank("cp311", "cp311", "manylinux_2_39_x86_64"), None);
    assert_eq!(tags.rank("cp311", "cp311", "any"), None);
    assert!(
        tags.supports_python("cp311", "cp311") && !tags.supports_platform("manylinux_2_39_x86_64")
    );
    assert!(tags.supports_platform("any") && !tags.supports_python("cp312", "abi3"));
}

#[test]
fn a_platform_names_the_libc_that_it_needs() {
    assert_eq!(Libc::required_by("manylinux2014_x86_64"), Some((Libc::Glibc(2, 17), "x86_64")));
    assert_eq!(Libc::required_by("musllinux_1_2_armv7l"), Some((Libc::Musl(1, 2), "armv7l")));
    assert_eq!(Libc::required_by("macosx_11_0_arm64"), None);
}

#[test]
fn python_versions_are_read_as_pip_reads_them() {
    let parse = TagOverrides::parse_python_version;
    assert_eq!(parse("310"), Ok(vec![3, 10]));
    assert_eq!(parse("3.7.3"), Ok(vec![3, 7, 3]));
    assert_eq!(parse(""), Ok(vec![]));
    assert_eq!(parse("3.x"), Err("each version part must be an integer"));
    assert_eq!(parse("é1"), Err("each version part must be an integer"));
    assert_eq!(parse("3.7.3.1"), Err("at most three version parts are allowed"));
}
