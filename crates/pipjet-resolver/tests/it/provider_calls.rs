//! The calls that the provider receives, and the solution that the caller gets.

use std::collections::BTreeSet;

use pipjet_events::{Events, Interrupt};
use pipjet_metadata::{ExtraName, PackageName, Requirement};
use pipjet_resolver::{CandidateSelector, Error, Provider, ResolvedPackage};

use crate::{
    generate::{self, Features},
    universe::Case,
};

fn case(text: &str) -> Case {
    toml::from_str(text).unwrap()
}

#[test]
fn the_index_is_not_queried_when_installed_versions_and_links_suffice() {
    let run = case(
        r#"index = ["a 2", "b 2", "c 2"]
           installed = ["a 1 extra=x | b; extra == 'x'", "b 1"]
           links = ["c 1 | a"]
           install = ["a[x]", "c @ file:///links/c-1-py3-none-any.whl", "c>=1"]"#,
    )
    .run();
    assert_eq!(run.result.unwrap().packages.len(), 3);
    let link = "file:///links/c-1-py3-none-any.whl";
    assert_eq!(run.calls, [format!("prefetch c @ {link}"), format!("direct {link}")]);
}

#[test]
fn all_dependencies_are_prefetched_before_any_is_loaded() {
    let run = case(
        r#"index = ["a 1 | b | c>=1", "b 1", "c 1"]
                      install = ["a"]"#,
    )
    .run();
    let start = ["prefetch a", "releases a", "metadata a 1", "prefetch b", "prefetch c>=1"];
    assert_eq!(run.calls[..5], start);
    assert_eq!(run.calls[run.calls.len() - 3..], ["chosen a 1", "chosen c 1", "chosen b 1"]);
}

#[test]
fn no_query_is_repeated_and_runs_are_deterministic() {
    for seed in 0..300 {
        let case = generate::case(seed, 9, Features::All);
        let (first, second) = (case.run(), case.run());
        let queries = || first.calls.iter().filter(|call| !call.starts_with("prefetch"));
        assert_eq!(queries().count(), queries().collect::<BTreeSet<_>>().len(), "{case:#?}");
        assert_eq!((first.result, first.events), (second.result, second.events));
    }
}

#[test]
fn a_package_records_its_dependencies_dependents_and_origin() {
    let run = case(
        r#"index = ["app 1 | lib[x]>=1", "lib 1 extra=x | dep; extra == 'x'", "dep 1"]
           install = ["app"]"#,
    )
    .run();
    let solution = run.result.unwrap();
    let lib = solution.packages.iter().find(|it| it.name.as_str() == "lib").unwrap();
    assert_eq!(lib.extras, [ExtraName::lenient("x")]);
    assert_eq!(lib.dependencies, [PackageName::lenient("dep")]);
    assert_eq!(lib.required_by, [PackageName::lenient("app")]);
    assert_eq!(lib.comes_from.as_deref(), Some("lib[x]>=1->app->-r requirements.txt (line 1)"));
    let summary = |package: &ResolvedPackage| (package.name.to_string(), package.requested);
    assert_eq!(
        solution.in_order_considered().into_iter().map(summary).collect::<Vec<_>>(),
        [("app".into(), true), ("lib".into(), false), ("dep".into(), false)]
    );
}

#[test]
fn the_selector_applies_root_requirements_and_constraints() {
    let case = case(
        r#"index = ["a 1", "a 2", "a 3 yanked", "a 4rc1", "a 5"]
           install = ["b"]
           constraints = ["a<5"]
           options = ["--upgrade"]"#,
    );
    let selector = CandidateSelector::new(&case.input());
    let parse = |text: &str| text.parse::<Requirement>().unwrap();
    let releases = case.universe().releases(&parse("a").name).unwrap();
    let likely = |text| Some(selector.likely_release(&parse(text), &releases)?.version.to_string());
    let likely_versions = ["a", "a==3", "a>3", "a>=5"].map(likely);
    assert_eq!(likely_versions, [Some("2".into()), Some("3".into()), Some("4rc1".into()), None]);
    let keeps =
        |text, version: &str| selector.keeps_installed(&parse(text), &version.parse().unwrap());
    assert_eq!([keeps("a", "1"), keeps("a", "5"), keeps("b", "1")], [true, false, false]);
}

#[test]
fn an_interrupt_stops_the_search() {
    let case = case(r#"install = ["a"]"#);
    let (universe, interrupt) = (case.universe(), Interrupt::default());
    interrupt.raise();
    let result = pipjet_resolver::resolve(&case.input(), &universe, &Events::default(), &interrupt);
    assert!(matches!(result, Err(Error::Interrupted(_))));
}
