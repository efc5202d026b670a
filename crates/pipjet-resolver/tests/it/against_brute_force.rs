//! The resolver finds a solution exactly when trying every combination of versions does.

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{CoreMetadata, PackageName};
use pipjet_resolver::{Error, ResolverInput, Reuse};
use proptest::prelude::*;

use crate::{
    generate::{self, Features},
    universe::{Case, Universe},
    validity::{self, Assignment},
};

type CandidatesByProject<'a> = Vec<(&'a PackageName, Vec<(&'a CoreMetadata, bool)>)>;

fn options<'a>(universe: &'a Universe, input: &ResolverInput) -> CandidatesByProject<'a> {
    let mut options = std::collections::BTreeMap::<_, Vec<_>>::new();
    let releases = universe.index.values().flat_map(|it| it.values()).map(|it| (it, false));
    let installed = universe.installed.values().filter(|_| input.reuse == Reuse::Installed);
    for (entry, is_installed) in releases.chain(installed.map(|entry| (entry, true))) {
        options.entry(&entry.metadata.name).or_default().push((&*entry.metadata, is_installed));
    }
    options.into_iter().collect()
}

fn is_solvable<'a>(
    input: &'a ResolverInput,
    options: &[(&'a PackageName, Vec<(&'a CoreMetadata, bool)>)],
    assignment: &mut Assignment<'a>,
) -> bool {
    let Some(((name, candidates), rest)) = options.split_first() else {
        return validity::required_projects(input, assignment).is_some();
    };
    candidates.iter().any(|&candidate| {
        assignment.insert(name, candidate);
        is_solvable(input, rest, assignment)
    })
}

/// A case without `--only-deps`, so that its solution includes the root packages and can be
/// validated.
fn case_with_roots(seed: u64, most_projects: usize, features: Features) -> Case {
    let mut case = generate::case(seed, most_projects, features);
    case.options.retain(|option| option != "--only-deps");
    case
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn solvability_agrees(seed: u64) {
        let case = case_with_roots(seed, 5, Features::Plain);
        let (universe, input) = (case.universe(), case.input());
        let solvable = is_solvable(&input, &options(&universe, &input), &mut Assignment::new());
        prop_assert_eq!(case.run().result.is_ok(), solvable, "{:#?}", case);
    }

    #[test]
    fn every_solution_is_valid_and_every_conflict_is_explained(seed: u64) {
        let case = case_with_roots(seed, 9, Features::All);
        match case.run().result {
            Ok(solution) => {
                prop_assert!(validity::is_valid(&case.input(), &solution), "{:#?}", case);
            }
            Err(Error::Conflict(conflict)) => {
                let text = Diagnostic::from(*conflict).to_string();
                prop_assert!(text.contains("(requirements.txt:") && text.contains("hint:"), "{}", text);
            }
            Err(error) => prop_assert!(matches!(error, Error::NoCandidate(_) | Error::UnsupportedPython(_))),
        }
    }
}
