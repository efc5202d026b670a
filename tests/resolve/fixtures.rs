//! Scenarios kept as data: our own, and pip's where a copy lies beside the checkout.

use std::path::Path;

use pipjet_tests::{repository, skip};
use yaml_rust2::Yaml;

use crate::scenario;

#[test]
fn our_scenarios() {
    run_dir(&repository().join("tests/resolve/scenarios"), &Yaml::Null);
}

#[test]
fn pips_fixtures() {
    let dir = repository().with_file_name("shared").join("pip-yaml");
    if !dir.is_dir() {
        return skip("pip's resolver fixtures are not in `shared/pip-yaml`, beside the checkout");
    }
    run_dir(&dir, &scenario::load(&repository().join("tests/resolve/pip-today.yml")));
}

fn run_dir(dir: &Path, amendments: &Yaml) {
    let mut files: Vec<_> = fs_err::read_dir(dir).unwrap().map(|e| e.unwrap().path()).collect();
    files.retain(|path| path.extension().is_some_and(|extension| extension == "yml"));
    files.sort();
    assert!(!files.is_empty(), "{} has no scenarios", dir.display());
    let run = |path: &std::path::PathBuf| {
        scenario::run_file(path, &amendments[path.file_name().unwrap().to_str().unwrap()])
    };
    let problems: Vec<String> = files.iter().flat_map(run).collect();
    assert!(problems.is_empty(), "{} cases failed\n\n{}", problems.len(), problems.join("\n\n"));
}
