//! Reads and runs scenarios in the format of pip's resolver fixtures.
//!
//! A file has `cases`. Each case has `available` packages (or takes those under `base`), a list of
//! `request`s, and a `response` for each: the `state` of the venv afterwards, or an `error` with an
//! exit `code` and patterns to find in `stderr`, or both.

use std::path::Path;

use pipjet_tests::{Artifact, Package, World, normalize};
use regex_lite::Regex;
use yaml_rust2::{Yaml, YamlLoader};

/// A YAML file's one document.
pub(crate) fn load(path: &Path) -> Yaml {
    YamlLoader::load_from_str(&fs_err::read_to_string(path).unwrap()).unwrap().remove(0)
}

/// Runs every case of a file, and returns what went wrong. `amendments` maps a case's number, from
/// 1, to the responses that replace its own.
pub(crate) fn run_file(path: &Path, amendments: &Yaml) -> Vec<String> {
    let file = load(path);
    let base = publish(&file["base"]["available"]);
    let cases = list(&file["cases"]);
    assert!(!cases.is_empty(), "{} has no cases", path.display());
    let run = |(case, number): (&Yaml, usize)| {
        let world = match &case["available"] {
            Yaml::BadValue => base.with_same_index(),
            available => publish(available),
        };
        let amended = &amendments[number];
        let responses = if amended.is_badvalue() { &case["response"] } else { amended };
        let (requests, responses) = (list(&case["request"]), list(responses));
        assert_eq!(requests.len(), responses.len(), "{}, case {number}", path.display());
        let mut steps = requests.iter().zip(responses);
        let problem =
            steps.find_map(|(request, response)| step(&world, request, response).err())?;
        Some(format!("{}, case {number}: {problem}", path.display()))
    };
    cases.iter().zip(1..).filter_map(run).collect()
}

fn step(world: &World, request: &Yaml, response: &Yaml) -> Result<(), String> {
    let (command, names) = match &request["install"] {
        Yaml::BadValue => ("uninstall --yes", &request["uninstall"]),
        names => ("install --no-compile", names),
    };
    let options = request["options"].as_str().unwrap_or_default();
    let names: Vec<String> = list(names).iter().map(text).collect();
    let names = shlex::try_join(names.iter().map(String::as_str)).unwrap();
    let before = world.installed();
    let outcome = world.run(&format!("{command} {options} {names}"));

    let (state, error) = (&response["state"], &response["error"]);
    // An install that ends with nothing installed has failed, even if the case lists no error.
    let fails = !error.is_badvalue() || (state.is_null() && command.starts_with("install"));
    let code = error["code"].as_i64().unwrap_or(fails.into());
    if outcome.status.code().map(i64::from) != Some(code) {
        return Err(format!("expected exit code {code}\n{outcome}"));
    }
    let installed = world.installed();
    let expected = match state {
        Yaml::BadValue if code == 0 => None,
        Yaml::BadValue => Some(before),
        state => Some(releases(state)),
    };
    if let Some(expected) = expected.filter(|expected| *expected != installed) {
        return Err(format!("expected {expected:?}, found {installed:?}\n{outcome}"));
    }
    let found =
        |pattern: &String| Regex::new(&format!("(?i){pattern}")).unwrap().is_match(&outcome.stderr);
    match list(&error["stderr"]).iter().map(text).find(|pattern| !found(pattern)) {
        Some(pattern) => Err(format!("expected /{pattern}/ in stderr\n{outcome}")),
        None => Ok(()),
    }
}

fn releases(state: &Yaml) -> Vec<String> {
    let release = |line: String| {
        let (name, version) = line.split_once(' ').unwrap();
        format!("{} {version}", normalize(name))
    };
    let mut releases: Vec<String> = list(state).iter().map(text).map(release).collect();
    releases.sort();
    releases
}

fn publish(available: &Yaml) -> World {
    list(available).iter().map(wheel).fold(World::new(), World::publish)
}

/// Reads `A 1.0; depends B, C`, or a map of `name`, `version`, `depends` and `extras`. Our own
/// scenarios add `requires-python` and `yanked`.
fn wheel(entry: &Yaml) -> Artifact {
    if let Some(line) = entry.as_str() {
        return line.replace("; depends", ";").replace(',', ";").as_str().into();
    }
    let release = Package::new(&format!("{} {}", text(&entry["name"]), text(&entry["version"])));
    let mut package =
        list(&entry["depends"]).iter().fold(release, |package, on| package.requires(&text(on)));
    for (name, requirements) in entry["extras"].as_hash().into_iter().flatten() {
        let requirements: Vec<&str> = list(requirements).iter().filter_map(Yaml::as_str).collect();
        package = package.extra(&text(name), &requirements);
    }
    if let Some(specifiers) = entry["requires-python"].as_str() {
        package = package.requires_python(specifiers);
    }
    Artifact { yanked: entry["yanked"].as_str().map(Into::into), ..package.wheel() }
}

/// A list, a lone item, or nothing.
fn list(value: &Yaml) -> &[Yaml] {
    match value {
        Yaml::Array(items) => items,
        Yaml::Null | Yaml::BadValue => &[],
        item => std::slice::from_ref(item),
    }
}

fn text(value: &Yaml) -> String {
    match value {
        Yaml::String(text) | Yaml::Real(text) => text.clone(),
        Yaml::Integer(number) => number.to_string(),
        other => panic!("expected text, found {other:?}"),
    }
}
