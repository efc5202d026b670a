//! Generates inputs from a small alphabet, so that boundary cases and nearly valid inputs are
//! frequent.

use pipjet_metadata::MarkerEnvironment;
use proptest::{collection::vec, prelude::*, sample::select};

fn one_of(choices: &'static [&'static str]) -> impl Strategy<Value = &'static str> + Clone {
    select(choices)
}

pub(crate) fn version() -> impl Strategy<Value = String> {
    (
        one_of(&["", "", "", "", "", "", "1!", "v"]),
        one_of(&["1", "1.0", "1.0.0", "1.0.1", "1.1", "2", "2.0", "0", "01.0"]),
        one_of(&["", "", "", "", "a0", "a1", "rc1", "-BETA.1"]),
        one_of(&["", "", "", ".post0", ".post1", "-1"]),
        one_of(&["", "", "", ".dev0", ".dev1"]),
        one_of(&["", "", "", "", "", "+cpu", "+1", "+CPU.2"]),
    )
        .prop_map(|(epoch, release, pre, post, dev, local)| {
            [epoch, release, pre, post, dev, local].concat()
        })
}

fn operator() -> impl Strategy<Value = &'static str> + Clone {
    one_of(&["==", "!=", "<", "<=", ">", ">=", "~=", "==="])
}

pub(crate) fn specifiers() -> impl Strategy<Value = String> {
    let prefix = (one_of(&["==", "!=", "==", ">="]), one_of(&["1", "1.0", "1.0.0", "1!1", "1a1"]));
    let one = prop_oneof![
        5 => (operator(), one_of(&["", " "]), version()).prop_map(|(a, b, c)| format!("{a}{b}{c}")),
        1 => prefix.prop_map(|(operator, prefix)| format!("{operator}{prefix}.*")),
    ];
    vec(one, 1..3).prop_map(|all| all.join(" , "))
}

pub(crate) fn extra() -> impl Strategy<Value = String> {
    one_of(&["", "dev", "Dev_Tools", "dev.tools"]).prop_map(Into::into)
}

pub(crate) fn marker() -> impl Strategy<Value = String> {
    let variable = one_of(&[
        "python_version",
        "python_full_version",
        "platform_release",
        "os.name",
        "sys_platform",
        "extra",
    ]);
    let relation = prop_oneof![4 => operator(), 1 => one_of(&[" in ", " not  in "])];
    let literal = one_of(&[
        "3.9",
        "3.11",
        "3.11.0",
        "3.*",
        "3",
        "3.9 3.11",
        "6.8",
        "20",
        "posix",
        "linux",
        "",
        "dev",
        "DEV-tools",
    ]);
    let comparison =
        (variable, relation, literal, 0..5).prop_map(|(variable, relation, literal, order)| {
            match order {
                0 => format!("\"{literal}\" {relation} {variable}"),
                _ => format!("{variable}{relation}'{literal}'"),
            }
        });
    comparison.prop_recursive(3, 8, 2, |inner| {
        prop_oneof![
            (inner.clone(), one_of(&[" and ", " or "]), inner.clone())
                .prop_map(|(a, b, c)| a + b + &c),
            inner.prop_map(|marker| format!("( {marker})")),
        ]
    })
}

pub(crate) fn environment() -> impl Strategy<Value = MarkerEnvironment> {
    let python = select(&[("3.9", "3.9.2"), ("3.11", "3.11.0"), ("3.11", "3.11.0rc1")][..]);
    let release = one_of(&["6.8.0-1014-aws", "20.1.0", "6.8"]);
    (python, release, one_of(&["linux", "linux2", "win32"])).prop_map(
        |(python, release, platform)| MarkerEnvironment {
            python_version: python.0.into(),
            python_full_version: python.1.into(),
            platform_release: release.into(),
            os_name: "posix".into(),
            sys_platform: platform.into(),
            ..MarkerEnvironment::default()
        },
    )
}

pub(crate) fn requirement() -> impl Strategy<Value = String> {
    let source = prop_oneof![
        2 => specifiers(),
        1 => specifiers().prop_map(|text| format!(" ({text})")),
        2 => one_of(&["", "", ">=1,", "=1", ">=1 <2", "===foo", " @ https://example.org/a;b "])
            .prop_map(Into::into),
    ];
    let marker = prop_oneof![
        3 => one_of(&["", "", "", "", ";", "; os_name", "; os_name == 'a' or"]).prop_map(Into::into),
        1 => marker().prop_map(|marker| format!(";{marker}")),
    ];
    let name = one_of(&["a", "A.b-c", " a ", "a1", "9", "a-"]);
    let extras = one_of(&["", "", "", "", "[]", "[x]", " [ Y_z , x ] ", "[x,]", "[x y]"]);
    (name, extras, source, marker)
        .prop_map(|(a, b, c, d): (_, _, String, String)| [a, b, &c, &d].concat())
}
