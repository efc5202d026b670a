//! Scenarios kept as data: our own, and pip's where a copy lies beside the checkout.

use std::{
    io::{self, Write},
    path::Path,
};

use pipjet_tests::repository;
use yaml_rust2::Yaml;

use crate::scenario;

#[test]
fn our_scenarios() {
    run_folder(&repository().join("tests/resolve/scenarios"), &Yaml::Null);
}

#[test]
fn pips_fixtures() {
    let folder = repository().with_file_name("shared").join("pip-yaml");
    if !folder.is_dir() {
        // The test runner would hide `eprintln!`.
        let notice = format!("pip's resolver fixtures were not run: no {}", folder.display());
        return writeln!(io::stderr(), "{notice}").unwrap();
    }
    run_folder(&folder, &scenario::load(&repository().join("tests/resolve/pip-today.yml")));
}

fn run_folder(folder: &Path, amendments: &Yaml) {
    let mut files: Vec<_> = fs_err::read_dir(folder).unwrap().map(|e| e.unwrap().path()).collect();
    files.retain(|path| path.extension().is_some_and(|extension| extension == "yml"));
    files.sort();
    assert!(!files.is_empty(), "{} has no scenarios", folder.display());
    let run = |path: &std::path::PathBuf| {
        scenario::run_file(path, &amendments[path.file_name().unwrap().to_str().unwrap()])
    };
    let problems: Vec<String> = files.iter().flat_map(run).collect();
    assert!(problems.is_empty(), "{} cases failed\n\n{}", problems.len(), problems.join("\n\n"));
}
