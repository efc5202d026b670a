//! Replays a recorded session, and compares what other programs read: JSON, TOML, pip's line
//! formats and exit statuses.

use std::collections::BTreeMap;

use fs_err as fs;
use pipjet_tests::Python;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{release::releases, sandbox::Sandbox};

/// The recorder's placeholder for a value that may change, though its key may not go.
const ANY: &str = "{any}";

#[derive(Deserialize)]
struct Step {
    command: String,
    env: BTreeMap<String, String>,
    /// `stdout`, or the file that the command writes.
    output: String,
    format: OutputFormat,
    status: i32,
    /// The value for JSON, and otherwise the lines.
    expected: Value,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum OutputFormat {
    Json,
    Text,
    Toml,
}

#[test]
fn every_recorded_key_and_value_is_still_there() {
    for release in releases() {
        let sandbox = Sandbox::new(&release);
        for step in release.json::<Vec<Step>>("outputs.json") {
            let (expected, actual) = replay(&sandbox, &step);
            let missing = missing("", &expected, &actual);
            assert!(missing.is_empty(), "`{}`: {missing:#?}\nin {actual:#}", step.command);
        }
    }
}

#[test]
fn the_comparison_allows_new_keys_and_nothing_else() {
    let expected = json!({"a": [1, {"b": null}], "c": ANY});
    let differences = |actual| missing("", &expected, &actual).len();
    assert_eq!(differences(json!({"a": [1, {"b": null, "new": 1}], "c": 2, "new": 3})), 0);
    assert_eq!(differences(json!({"a": [2, {}]})), 3);
    assert_eq!(differences(json!({"a": [1, {"b": null}, 3], "c": 2})), 1);
}

/// Runs a step, and returns its recorded output and its present one in the same form.
fn replay(sandbox: &Sandbox, step: &Step) -> (Value, Value) {
    let command = sandbox.pipjet(&step.command);
    let command = step.env.iter().fold(command, |command, (name, value)| command.env(name, value));
    let outcome = command.run().code(step.status);
    let text = match step.output.as_str() {
        "stdout" => outcome.stdout,
        file => fs::read_to_string(sandbox.path(file)).unwrap(),
    };
    let text = text
        .replace(sandbox.venv().parent().unwrap().to_str().unwrap(), "{root}")
        .replace(&format!("python{}", Python::host().series()), "{python}");
    match step.format {
        OutputFormat::Json => (step.expected.clone(), serde_json::from_str(&text).unwrap()),
        OutputFormat::Text => (step.expected.clone(), text.lines().collect()),
        OutputFormat::Toml => {
            let lines = Vec::<String>::deserialize(&step.expected).unwrap();
            (toml::from_str(&lines.join("\n")).unwrap(), toml::from_str(&text).unwrap())
        }
    }
}

/// Describes each part of `expected` that `actual` lacks. Objects may have gained keys.
fn missing(path: &str, expected: &Value, actual: &Value) -> Vec<String> {
    match (expected, actual) {
        (Value::Object(expected), Value::Object(actual)) => {
            let in_key = |(key, expected): (&String, &Value)| match actual.get(key) {
                Some(actual) => missing(&format!("{path}/{key}"), expected, actual),
                None => vec![format!("{path}/{key} is gone")],
            };
            expected.iter().flat_map(in_key).collect()
        }
        (Value::Array(expected), Value::Array(actual)) if expected.len() == actual.len() => {
            let pairs = expected.iter().zip(actual).enumerate();
            pairs.flat_map(|(at, (old, new))| missing(&format!("{path}/{at}"), old, new)).collect()
        }
        _ if expected == ANY || expected == actual => Vec::new(),
        _ => vec![format!("{path} was {expected}, and is {actual}")],
    }
}
