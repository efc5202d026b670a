//! Compares random specifiers, markers and requirements with the `packaging` that real pip vendors.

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
    assert_agrees("versions", (generate::version(), generate::version()), |(a, b)| {
        let [a, b] = [a, b].map(|text| text.parse::<Version>().unwrap());
        json!([a.to_string(), a.cmp(&b) as i8])
    });
}

#[test]
fn specifiers_allow_the_same_versions() {
    let versions = prop::collection::vec(generate::version(), 20);
    assert_agrees("specifiers", (generate::specifiers(), versions), |(text, versions)| {
        let Ok(set) = text.parse::<Specifiers>() else { return Value::Null };
        let allowed: Vec<_> =
            versions.iter().map(|it| set.contains(&it.parse().unwrap())).collect();
        json!([set.to_string(), set.mentions_prerelease(), allowed])
    });
}

#[test]
fn markers_evaluate_alike() {
    let inputs = (generate::marker(), generate::environment(), generate::extra());
    assert_agrees(
        "markers",
        inputs,
        |(text, environment, extra): &(String, MarkerEnvironment, String)| {
            let marker: Marker = text.parse().unwrap();
            json!([
                marker.to_string(),
                marker.evaluate(environment, Some(&ExtraName::lenient(extra)))
            ])
        },
    );
}

#[test]
fn requirements_are_accepted_and_print_alike() {
    assert_agrees("requirements", generate::requirement(), |text| {
        json!(text.parse::<Requirement>().ok().map(|requirement| requirement.to_string()))
    });
}

/// Asserts that `ours` returns the same as the oracle's `function` for seeded `inputs`. The oracle
/// returns "undefined" where `packaging` raises an error during evaluation, which pipjet never
/// does.
fn assert_agrees<T: serde::Serialize + std::fmt::Debug>(
    function: &str,
    inputs: impl Strategy<Value = T>,
    ours: impl Fn(&T) -> Value,
) {
    let runner = &mut TestRunner::deterministic();
    let mut draw = || inputs.new_tree(runner).expect("no strategy rejects").current();
    let inputs: Vec<T> = (0..CASES).map(|_| draw()).collect();
    let results = run_oracle(function, &json!(inputs));
    let defined: Vec<_> =
        inputs.iter().zip(&results).filter(|(_, it)| *it != "undefined").collect();
    let accepted = defined.iter().filter(|(_, result)| !result.is_null()).count();
    assert!(accepted > CASES / 5, "only {accepted} inputs were valid");
    for (input, result) in defined {
        assert_eq!(&ours(input), result, "for {input:?}");
    }
}

fn run_oracle(function: &str, inputs: &Value) -> Vec<Value> {
    let python = std::env::var_os("PIPJET_TEST_ORACLE")
        .expect("PIPJET_TEST_ORACLE is not set; run the tests with `cargo xtask test`");
    let mut oracle = Command::new(python)
        .args(["-I", "-c", include_str!("oracle.py"), function])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("cannot start PIPJET_TEST_ORACLE; run the tests with `cargo xtask test`");
    let mut stdin = oracle.stdin.take().expect("the oracle's stdin is piped");
    stdin.write_all(inputs.to_string().as_bytes()).expect("the oracle reads its input");
    drop(stdin);
    let output = oracle.wait_with_output().expect("the oracle exits");
    serde_json::from_slice(&output.stdout).expect("the oracle prints JSON")
}
