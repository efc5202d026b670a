//! Random specifiers, markers and requirements, judged by the `packaging` inside real pip.

mod generate;

use std::{
    io::Write,
    process::{Command, Stdio},
};

use pipjet_metadata::{ExtraName, Marker, MarkerEnvironment, Requirement, Specifiers, Version};
use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};
use serde_json::{Value, json};

const CASES: usize = 5_000;

#[test]
fn versions_sort_and_print_alike() {
    agree("versions", (generate::version(), generate::version()), |(a, b)| {
        let [a, b] = [a, b].map(|text| text.parse::<Version>().unwrap());
        json!([a.to_string(), a.cmp(&b) as i8])
    });
}

#[test]
fn specifiers_allow_the_same_versions() {
    let versions = prop::collection::vec(generate::version(), 20);
    agree("specifiers", (generate::specifiers(), versions), |(text, versions)| {
        let Ok(set) = text.parse::<Specifiers>() else { return Value::Null };
        let allowed: Vec<_> =
            versions.iter().map(|it| set.contains(&it.parse().unwrap())).collect();
        json!([set.to_string(), set.mentions_prerelease(), allowed])
    });
}

#[test]
fn markers_hold_alike() {
    let inputs = (generate::marker(), generate::environment(), generate::extra());
    agree("markers", inputs, |(text, environment, extra): &(String, MarkerEnvironment, String)| {
        let marker: Marker = text.parse().unwrap();
        json!([marker.to_string(), marker.evaluate(environment, Some(&ExtraName::lenient(extra)))])
    });
}

#[test]
fn requirements_are_accepted_and_print_alike() {
    agree("requirements", generate::requirement(), |text| {
        json!(text.parse::<Requirement>().ok().map(|requirement| requirement.to_string()))
    });
}

/// Asserts that `ours` answers seeded `inputs` as the oracle's `function` does. The oracle says
/// "undefined" where `packaging` raises an error as it evaluates, which pipjet never does.
fn agree<T: serde::Serialize + std::fmt::Debug>(
    function: &str,
    inputs: impl Strategy<Value = T>,
    ours: impl Fn(&T) -> Value,
) {
    let runner = &mut TestRunner::deterministic();
    let mut draw = || inputs.new_tree(runner).expect("no strategy rejects").current();
    let inputs: Vec<T> = (0..CASES).map(|_| draw()).collect();
    let answers = ask_packaging(function, &json!(inputs));
    let defined: Vec<_> =
        inputs.iter().zip(&answers).filter(|(_, it)| *it != "undefined").collect();
    let accepted = defined.iter().filter(|(_, answer)| !answer.is_null()).count();
    assert!(accepted > CASES / 5, "only {accepted} inputs were valid");
    for (input, answer) in defined {
        assert_eq!(&ours(input), answer, "for {input:?}");
    }
}

fn ask_packaging(function: &str, inputs: &Value) -> Vec<Value> {
    let python = std::env::var_os("PIPJET_TEST_ORACLE").expect("run this with `cargo xtask test`");
    let mut oracle = Command::new(python)
        .args(["-I", "-c", include_str!("oracle.py"), function])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("the oracle starts");
    let mut stdin = oracle.stdin.take().expect("its input is a pipe");
    stdin.write_all(inputs.to_string().as_bytes()).expect("it reads its input");
    drop(stdin);
    let output = oracle.wait_with_output().expect("it ends");
    serde_json::from_slice(&output.stdout).expect("it answers in JSON")
}
