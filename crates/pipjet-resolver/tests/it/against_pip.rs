//! Random cases go to real pip too. `PIPJET_TEST_CASES` sets how many. The program in
//! `PIPJET_TEST_BINARY`, if any, must come to the same answers as this crate.

use std::{collections::BTreeMap, env, fs, process::Command};

use pipjet_events::Event;
use pipjet_resolver::{CandidateSource, Error, ResolvedPackage, Reuse, Solution};
use serde::Deserialize;

use crate::{
    generate::{self, Features},
    universe::Case,
};

const QUICK_SLICE: u64 = 100;

/// The result of one case. Packages are `name version`, and only those that would be installed.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Outcome {
    error: Option<String>,
    pinned: Vec<String>,
    install_order: Vec<String>,
    log: Vec<String>,
    /// The result of the pipjet binary on the same files, if `PIPJET_TEST_BINARY` is set.
    programs: Vec<Outcome>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Agreement {
    SameAnswer,
    SameError,
    OtherLog,
    OtherOrder,
    OtherError,
    OtherVersions,
    OnlyWeSolve,
    OnlyPipSolves,
}

#[test]
fn answers_are_pips() {
    let count = env::var("PIPJET_TEST_CASES").map_or(QUICK_SLICE, |count| count.parse().unwrap());
    let cases: Vec<_> = (0..count).map(|seed| generate::case(seed, 9, Features::All)).collect();
    let outcomes = run_pip(&cases);
    assert_eq!(outcomes.len(), cases.len());
    let mut tally = BTreeMap::<_, u64>::new();
    for (seed, (case, pips)) in cases.iter().zip(outcomes).enumerate() {
        let ours = outcome(case);
        for program in &pips.programs {
            let answer = |it: &Outcome| (it.error.is_none(), it.pinned.clone());
            assert_eq!(answer(program), answer(&ours), "seed {seed}: {case:#?}\n{program:?}");
        }
        let agreement = compare(&ours, &pips);
        *tally.entry(agreement).or_default() += 1;
        if agreement > Agreement::SameError {
            println!("seed {seed}: {agreement:?}\n{case:#?}\nours: {ours:?}\npip's: {pips:?}\n");
        }
    }
    println!("{tally:?}");
    let cases_of = |agreement| tally.get(&agreement).copied().unwrap_or_default();
    assert_eq!(cases_of(Agreement::OnlyPipSolves) + cases_of(Agreement::OnlyWeSolve), 0);
    assert!(cases_of(Agreement::OtherVersions) * 100 <= count);
    assert!((cases_of(Agreement::SameAnswer) + cases_of(Agreement::SameError)) * 100 >= count * 96);
}

fn compare(ours: &Outcome, pips: &Outcome) -> Agreement {
    let versions =
        |outcome: &Outcome| std::collections::BTreeSet::from_iter(outcome.pinned.clone());
    match (&ours.error, &pips.error) {
        (Some(ours), Some(pips)) if pips.starts_with(ours) => Agreement::SameError,
        (Some(_), Some(_)) => Agreement::OtherError,
        (Some(_), None) => Agreement::OnlyPipSolves,
        (None, Some(_)) => Agreement::OnlyWeSolve,
        _ if versions(ours) != versions(pips) => Agreement::OtherVersions,
        _ if ours.pinned != pips.pinned || ours.install_order != pips.install_order => {
            Agreement::OtherOrder
        }
        _ if ours.log != pips.log => Agreement::OtherLog,
        _ => Agreement::SameAnswer,
    }
}

fn outcome(case: &Case) -> Outcome {
    let run = case.run();
    let error = match run.result {
        Ok(solution) => {
            let log = run.events.into_iter().filter_map(log_line).collect();
            return Outcome { log, ..changes(case, &solution) };
        }
        Err(Error::Conflict(_)) => "ResolutionImpossible".into(),
        // The rest of the message has the Python version, which differs between the test and pip.
        Err(error @ Error::UnsupportedPython(_)) => {
            error.to_string().split_inclusive("Python").take(1).collect()
        }
        Err(error) => error.to_string(),
    };
    Outcome { error: Some(error), ..Outcome::default() }
}

fn changes(case: &Case, solution: &Solution) -> Outcome {
    let reinstalls = case.input().reuse == Reuse::Nothing;
    let installed = case.universe().installed;
    let change = |ResolvedPackage { name, version, source, .. }: &ResolvedPackage| {
        let is_present = installed.get(name).is_some_and(|old| old.metadata.version == *version);
        (*source != CandidateSource::Installed && (reinstalls || !is_present))
            .then(|| format!("{name} {version}"))
    };
    Outcome {
        pinned: solution.in_order_pinned().into_iter().filter_map(change).collect(),
        install_order: solution.packages.iter().filter_map(change).collect(),
        ..Outcome::default()
    }
}

/// pip's line for an event. The test index is a directory, so pip prints `Processing` for every
/// candidate.
fn log_line(event: Event) -> Option<String> {
    let from = |chain: Option<String>| chain.map(|it| format!(" (from {it})")).unwrap_or_default();
    Some(match event {
        Event::Collecting { comes_from, .. } | Event::Processing { comes_from, .. } => {
            format!("Processing{}", from(comes_from))
        }
        Event::AlreadySatisfied { requirement, comes_from, version, .. } => {
            format!("Requirement already satisfied: {requirement}{} ({version})", from(comes_from))
        }
        Event::Ignoring { name, marker } => {
            format!("Ignoring {name}: markers '{marker}' don't match your environment")
        }
        _ => return None,
    })
}

fn run_pip(cases: &[Case]) -> Vec<Outcome> {
    let python = env::var_os("PIPJET_TEST_ORACLE")
        .expect("PIPJET_TEST_ORACLE must name a Python with pip; `cargo xtask test` sets it");
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("cases.json"), serde_json::to_vec(cases).unwrap()).unwrap();
    let output = Command::new(python)
        .args(["-c", include_str!("run_pip.py")])
        .args(env::var_os("PIPJET_TEST_BINARY"))
        .current_dir(&dir)
        .env_clear()
        .envs([("PIP_CONFIG_FILE", "/dev/null"), ("PYTHONHASHSEED", "0")])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}
