//! Large universes, checked by their solutions and by the number of provider calls.

use pipjet_diagnostics::Diagnostic;

use crate::universe::Case;

/// Each `boto` release needs a `core` of the same version or newer, and only the oldest `core`
/// releases accept `urllib` 1.
fn boto(releases: usize, old_ones: usize) -> Case {
    let mut index = vec!["urllib 1".into(), "urllib 2".into()];
    for number in 0..releases {
        let (minor, patch) = (number / 100, number % 100);
        let urllib = if number < old_ones { 1 } else { 2 };
        index.push(format!("boto 1.{minor}.{patch} | core>=1.{minor}.{patch},<1.{}", minor + 1));
        index.push(format!("core 1.{minor}.{patch} | urllib>={urllib}"));
    }
    Case { index, install: vec!["boto".into(), "urllib<2".into()], ..Case::default() }
}

#[test]
fn long_backtracking_prefetches_metadata_but_not_distributions() {
    let run = boto(1200, 50).run();
    let versions: Vec<_> = run.result.unwrap().packages.into_iter().map(|it| it.version).collect();
    assert_eq!(versions, ["1", "1.0.49", "1.0.49"].map(|text| text.parse().unwrap()));
    let mut hinted = std::collections::HashSet::new();
    let mut not_prefetched = 0;
    for call in &run.calls {
        hinted.extend(call.strip_prefix("prefetch "));
        not_prefetched +=
            usize::from(call.starts_with("metadata") && !hinted.contains(call.as_str()));
    }
    assert!(not_prefetched < 10, "{not_prefetched} releases were not fetched ahead");
    assert!(run.calls.iter().filter(|call| call.starts_with("chosen")).count() < 6);
}

#[test]
fn a_conflict_over_many_versions_is_explained_in_a_few_lines() {
    let text = Diagnostic::from(boto(1200, 0).run().result.unwrap_err()).to_string();
    assert!(text.contains("core 1.0.0 to 1.11.99 depend on urllib>=2"), "{text}");
    assert!(text.lines().count() < 16, "{text}");
}

#[test]
fn thousands_of_packages_resolve_in_a_chain_that_ends_in_a_cycle() {
    let count = 2000;
    let package = |at| format!("p{at} 1 python=>=3 | p{} | shared>=1", (at + 1) % count);
    let case = Case {
        index: (0..count).map(package).chain((1..5000).map(|at| format!("shared {at}"))).collect(),
        install: (0..count).map(|at| format!("p{at}==1")).collect(),
        ..Case::default()
    };
    let packages = case.run().result.unwrap().packages;
    assert_eq!((packages.len(), packages[0].name.as_str()), (count + 1, "shared"));
}

#[test]
fn unrelated_packages_are_not_searched_when_there_is_no_solution() {
    let mut case = boto(3, 0);
    for name in ["a", "b", "c", "d", "e", "f"] {
        case.index.extend((1..50).map(|version| format!("{name} {version}")));
        case.install.push(name.into());
    }
    let run = case.run();
    assert!(run.result.is_err());
    assert!(run.calls.iter().filter(|call| call.starts_with("metadata")).count() < 20);
}
