//! Unmet requirements in an environment.

use pipjet_metadata::{CoreMetadata, MarkerEnvironment, PackageName};
use pipjet_resolver::{broken_by_install, broken_requirements, install_warning};

use crate::universe::{Case, Universe};

fn environment() -> Universe {
    let installed = ["a 1 | Lib<2 | other; extra == 'x'", "b 1 | Gone>=1", "c 1 | lib", "lib 2rc1"];
    Case { installed: installed.map(String::from).into(), ..Case::default() }.universe()
}

fn packages(universe: &Universe) -> Vec<&CoreMetadata> {
    universe.installed.values().map(|entry| &*entry.metadata).collect()
}

#[test]
fn missing_requirements_come_first() {
    let universe = environment();
    let broken = broken_requirements(&packages(&universe), &MarkerEnvironment::default());
    assert_eq!(
        broken.iter().map(ToString::to_string).collect::<Vec<_>>(),
        [
            "b 1 requires gone, which is not installed.",
            "a 1 has requirement Lib<2, but you have lib 2rc1."
        ]
    );
}

#[test]
fn an_install_warns_only_about_changed_packages_and_their_dependents() {
    let (universe, markers) = (environment(), MarkerEnvironment::default());
    let warning = |name| {
        let changed = [PackageName::lenient(name)];
        install_warning(&broken_by_install(&packages(&universe), &changed, &markers))
    };
    assert_eq!(warning("c"), None);
    assert!(
        warning("lib").unwrap().ends_with(
            "conflicts.\na 1 requires Lib<2, but you have lib 2rc1 which is incompatible."
        )
    );
    assert!(warning("b").unwrap().ends_with("\nb 1 requires Gone>=1, which is not installed."));
}
