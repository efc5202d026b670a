//! There is an answer exactly when trying every combination finds one.

use pipjet_diagnostics::Diagnostic;
use pipjet_metadata::{CoreMetadata, PackageName};
use pipjet_resolver::{Error, ResolverInput, Reuse};
use proptest::prelude::*;

use crate::{
    generate::{self, Features},
    universe::{Case, Universe},
    validity::{self, Selection},
};

type Options<'a> = Vec<(&'a PackageName, Vec<(&'a CoreMetadata, bool)>)>;

fn options<'a>(universe: &'a Universe, request: &ResolverInput) -> Options<'a> {
    let mut options = std::collections::BTreeMap::<_, Vec<_>>::new();
    let releases = universe.index.values().flat_map(|it| it.values()).map(|it| (it, false));
    let installed = universe.installed.values().filter(|_| request.reuse == Reuse::Installed);
    for (entry, is_installed) in releases.chain(installed.map(|entry| (entry, true))) {
        options.entry(&entry.metadata.name).or_default().push((&*entry.metadata, is_installed));
    }
    options.into_iter().collect()
}

fn is_solvable<'a>(
    request: &'a ResolverInput,
    options: &[(&'a PackageName, Vec<(&'a CoreMetadata, bool)>)],
    selection: &mut Selection<'a>,
) -> bool {
    let Some(((name, candidates), rest)) = options.split_first() else {
        return validity::needed(request, selection).is_some();
    };
    candidates.iter().any(|&candidate| {
        selection.insert(name, candidate);
        is_solvable(request, rest, selection)
    })
}

/// A case whose answer still holds the packages that were asked for, so that it can be judged.
fn whole_case(seed: u64, most_projects: usize, features: Features) -> Case {
    let mut case = generate::case(seed, most_projects, features);
    case.options.retain(|option| option != "--only-deps");
    case
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn solvability_agrees(seed: u64) {
        let case = whole_case(seed, 5, Features::Plain);
        let (universe, request) = (case.universe(), case.request());
        let solvable = is_solvable(&request, &options(&universe, &request), &mut Selection::new());
        prop_assert_eq!(case.run().result.is_ok(), solvable, "{:#?}", case);
    }

    #[test]
    fn every_answer_is_valid_and_every_conflict_is_traced(seed: u64) {
        let case = whole_case(seed, 9, Features::All);
        match case.run().result {
            Ok(resolution) => {
                prop_assert!(validity::is_valid(&case.request(), &resolution), "{:#?}", case);
            }
            Err(Error::Conflict(conflict)) => {
                let text = Diagnostic::from(conflict).to_string();
                prop_assert!(text.contains("(requirements.txt:") && text.contains("hint:"), "{}", text);
            }
            Err(error) => prop_assert!(matches!(error, Error::NoCandidate(_) | Error::UnsupportedPython(_))),
        }
    }
}
