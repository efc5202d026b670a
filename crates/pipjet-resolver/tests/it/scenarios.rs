//! Runs the cases in `tests/scenarios`.

use std::{collections::BTreeMap, fs, path::Path};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Event;
use pipjet_resolver::{CandidateSource, ResolvedPackage};
use serde::Deserialize;

use crate::universe::Case;

#[derive(Deserialize)]
struct Scenario {
    #[serde(flatten)]
    case: Case,
    /// The packages in install order, or the whole diagnostic.
    expect: String,
    events: Option<Vec<String>>,
}

#[test]
fn scenarios_have_their_expected_outcomes() {
    let mut failures = Vec::new();
    let mut count = 0;
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scenarios")).unwrap()
    {
        let text = fs::read_to_string(file.unwrap().path()).unwrap();
        for (name, scenario) in toml::from_str::<BTreeMap<String, Scenario>>(&text).unwrap() {
            count += 1;
            let run = scenario.case.run();
            let outcome = match run.result {
                Ok(it) => it.packages.iter().map(describe).collect::<Vec<_>>().join(", "),
                Err(error) => Diagnostic::from(error).to_string(),
            };
            if outcome != scenario.expect.trim() {
                failures.push(format!("[{name}] ended in\n{outcome}"));
            }
            let events: Vec<_> = run.events.into_iter().map(line).collect();
            if scenario.events.is_some_and(|expected| expected != events) {
                failures.push(format!("[{name}] reported {events:#?}"));
            }
        }
    }
    assert!(count > 0 && failures.is_empty(), "{}", failures.join("\n\n"));
}

fn describe(package: &ResolvedPackage) -> String {
    let suffix = match &package.source {
        CandidateSource::Installed => " installed",
        CandidateSource::Direct(_) => " linked",
        CandidateSource::Release(release) if release.yanked => " yanked",
        CandidateSource::Release(_) => "",
    };
    format!("{} {}{suffix}", package.name, package.version)
}

fn line(event: Event) -> String {
    let from = |chain: Option<String>| chain.map(|it| format!(" (from {it})")).unwrap_or_default();
    match event {
        Event::Collecting { requirement, comes_from } => {
            format!("Collecting {requirement}{}", from(comes_from))
        }
        Event::Processing { path, comes_from } => format!("Processing {path}{}", from(comes_from)),
        Event::AlreadySatisfied { requirement, comes_from, version, .. } => {
            format!("Satisfied {requirement}{} ({version})", from(comes_from))
        }
        Event::Ignoring { name, marker } => format!("Ignoring {name}: {marker}"),
        Event::Backtracking { package, tried, reason } => format!("{package} #{tried}: {reason}"),
        Event::Warning(text) => text,
        other => format!("{other:?}"),
    }
}
