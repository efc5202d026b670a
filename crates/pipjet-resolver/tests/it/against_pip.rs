//! Resolves seeded random cases with this crate, with the pipjet binary and with real pip.
//!
//! All three must agree on whether a case has a solution, and on its versions. This crate must
//! also match pip's error, install order and progress lines, except in [`KNOWN_DIFFERENCES`].
//! `PIPJET_TEST_CASES` sets the number of seeds.

use std::{collections::BTreeSet, env, ffi::OsString, fs, process::Command};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Event;
use pipjet_resolver::{CandidateSource, Error, ResolvedPackage, Reuse, Solution};
use serde::Deserialize;

use crate::{
    generate::{self, Features},
    universe::Case,
};

const DEFAULT_CASES: u64 = 100;

/// Every seed below [`SURVEYED_SEEDS`] whose outcome differs from pip's. These always run.
const KNOWN_DIFFERENCES: [(u64, Difference); 9] = [
    (157, Difference::PythonErrorOrConflict),
    (389, Difference::PythonErrorOrConflict),
    (516, Difference::PythonErrorOrConflict),
    (542, Difference::ProgressLines),
    (673, Difference::PythonErrorOrConflict),
    (695, Difference::InstallOrderWithCycle),
    (951, Difference::InstallOrderWithCycle),
    (970, Difference::ConstraintOnExtras),
    (988, Difference::ConstraintOnExtras),
];

/// A seed from this one up may have any kind of [`Difference`] without being listed.
const SURVEYED_SEEDS: u64 = 1000;

/// The result of one case. Packages are `name version`, and only those that would be installed.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Outcome {
    error: Option<String>,
    pinned: Vec<String>,
    install_order: Vec<String>,
    log: Vec<String>,
    /// The headline and the causes in the report of a conflict.
    conflict: Vec<String>,
}

#[derive(Deserialize)]
struct Reference {
    pip: Outcome,
    /// The result of the pipjet binary on the same files. It has no install order or log.
    binary: Outcome,
}

/// The ways in which pipjet is documented to differ from pip. None changes a chosen version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Difference {
    /// One fails with a Requires-Python error and the other with a conflict. pip reports the last
    /// conflict that it meets, while pipjet stops once PubGrub proves that there is no solution.
    PythonErrorOrConflict,
    /// A constraint excludes every match of `a[x]`. pipjet reports the conflict with the
    /// constraint, where pip reports "No matching distribution".
    ConstraintOnExtras,
    /// The solution has a dependency cycle, which pip traverses in the order of a hash set.
    InstallOrderWithCycle,
    /// The progress lines differ in a case that backtracks.
    ProgressLines,
}

#[test]
fn outcomes_match_pips() {
    let count = env::var("PIPJET_TEST_CASES").map_or(DEFAULT_CASES, |count| count.parse().unwrap());
    let seeds: BTreeSet<_> = (0..count).chain(KNOWN_DIFFERENCES.map(|(seed, _)| seed)).collect();
    let cases: Vec<_> = seeds.iter().map(|&seed| generate::case(seed, 9, Features::All)).collect();
    let references = run_pip(&cases);
    assert_eq!(references.len(), cases.len());
    let mut solved = 0;
    for ((&seed, case), Reference { pip, binary }) in seeds.iter().zip(&cases).zip(references) {
        let ours = outcome(case);
        let context = format!("seed {seed}: {case:#?}\nours: {ours:?}\npip's: {pip:?}");
        for (name, other) in [("pip", &pip), ("the binary", &binary)] {
            assert_eq!(
                (ours.error.is_none(), &ours.pinned),
                (other.error.is_none(), &other.pinned),
                "the solution of {name} differs for {context}\nthe binary's: {binary:?}"
            );
        }
        solved += usize::from(ours.error.is_none());
        let found = difference(case, &ours, &pip)
            .unwrap_or_else(|what| panic!("undocumented difference in {what} for {context}"));
        found.inspect(|difference| println!("seed {seed}: {difference:?}"));
        // pip may end on other causes if it searches again after pipjet has its proof.
        if seed < DEFAULT_CASES && found.is_none() {
            assert_eq!(ours.conflict, pip.conflict, "{context}");
        }
        if seed < SURVEYED_SEEDS {
            let known = KNOWN_DIFFERENCES.into_iter().find(|(known, _)| *known == seed);
            assert_eq!(found, known.map(|(_, difference)| difference), "{context}");
        }
    }
    println!("{solved} of {} cases have a solution", cases.len());
}

/// Classifies the difference between two outcomes with the same pins, or names the part that
/// differs in an undocumented way.
fn difference(
    case: &Case,
    ours: &Outcome,
    pip: &Outcome,
) -> Result<Option<Difference>, &'static str> {
    if let (Some(ours), Some(pip)) = (&ours.error, &pip.error) {
        let is_conflict = |error: &str| error.starts_with("ResolutionImpossible");
        let is_python = |error: &str| error.contains(" a different Python");
        let is_constrained_with_extras = |requirement: &str| {
            let name = requirement.split_once('[').map(|(name, _)| name);
            case.input().constraints.iter().any(|it| Some(it.requirement.name.as_str()) == name)
        };
        let unmatched = pip.strip_prefix("No matching distribution found for ");
        return if pip.starts_with(ours) {
            Ok(None)
        } else if is_conflict(ours) && is_python(pip) || is_python(ours) && is_conflict(pip) {
            Ok(Some(Difference::PythonErrorOrConflict))
        } else if is_conflict(ours) && unmatched.is_some_and(is_constrained_with_extras) {
            Ok(Some(Difference::ConstraintOnExtras))
        } else {
            Err("the error")
        };
    }
    let run = case.run();
    let backtracks = run.events.iter().any(|event| matches!(event, Event::Backtracking { .. }));
    match (ours.install_order == pip.install_order, ours.log == pip.log) {
        (true, true) => Ok(None),
        (false, true) if has_cycle(&run.result.unwrap()) => {
            Ok(Some(Difference::InstallOrderWithCycle))
        }
        (true, false) if backtracks => Ok(Some(Difference::ProgressLines)),
        (false, _) => Err("the install order"),
        (true, false) => Err("the progress lines"),
    }
}

/// Removes packages whose dependencies have all been removed. Only a cycle leaves any.
fn has_cycle(solution: &Solution) -> bool {
    let mut remaining: Vec<_> = solution.packages.iter().collect();
    while let Some(leaf) = remaining.iter().position(|package| {
        !remaining.iter().any(|other| package.dependencies.contains(&other.name))
    }) {
        remaining.swap_remove(leaf);
    }
    !remaining.is_empty()
}

fn outcome(case: &Case) -> Outcome {
    let run = case.run();
    let error = match run.result {
        Ok(solution) => {
            let log = run.events.into_iter().filter_map(log_line).collect();
            return Outcome { log, ..changes(case, &solution) };
        }
        Err(Error::Conflict(conflict)) => {
            let (error, conflict) =
                (Some("ResolutionImpossible".into()), report((*conflict).into()));
            return Outcome { error, conflict, ..Outcome::default() };
        }
        // The rest of the message has the Python version, which differs between the test and pip.
        Err(error @ Error::UnsupportedPython(_)) => {
            error.to_string().split_inclusive("Python").take(1).collect()
        }
        Err(error) => error.to_string(),
    };
    Outcome { error: Some(error), ..Outcome::default() }
}

fn report(conflict: Diagnostic) -> Vec<String> {
    let explanation = conflict.pip_output().stdout.as_deref().unwrap();
    let causes = explanation.split("\n\n").next().unwrap().lines().skip(2).map(str::trim);
    [conflict.message()].into_iter().chain(causes).map(String::from).collect()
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

fn run_pip(cases: &[Case]) -> Vec<Reference> {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("cases.json"), serde_json::to_vec(cases).unwrap()).unwrap();
    let output = Command::new(required_env_var("PIPJET_TEST_ORACLE"))
        .args(["-c", include_str!("run_pip.py")])
        .arg(required_env_var("PIPJET_TEST_BINARY"))
        .current_dir(&dir)
        .env_clear()
        .envs([("PIP_CONFIG_FILE", "/dev/null"), ("PYTHONHASHSEED", "0")])
        .output()
        .expect("cannot start PIPJET_TEST_ORACLE; run the tests with `cargo xtask test`");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn required_env_var(name: &str) -> OsString {
    env::var_os(name)
        .unwrap_or_else(|| panic!("{name} is not set; run the tests with `cargo xtask test`"))
}
