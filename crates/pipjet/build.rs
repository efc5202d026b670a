//! Finds the address of the default package index, which is a build setting.
//!
//! It is `PIPJET_DEFAULT_INDEX` if that is set, and otherwise the one that is built into the
//! build machine's pip. pip's *configured* index is never read: it may be private, or hold a
//! password.

use std::{env, path::PathBuf, process::Command};

const INDEX: &str = "PIPJET_DEFAULT_INDEX";

/// The hosts whose packages may not depend on URLs, separated by spaces.
const FILE_HOSTS: &str = "PIPJET_PUBLIC_FILE_HOSTS";

/// The XML-RPC endpoint of the `search` command.
const SEARCH: &str = "PIPJET_DEFAULT_SEARCH";

fn main() {
    println!("cargo::rerun-if-changed=default_index.py");
    println!("cargo::rustc-env=PIPJET_BUILT_FOR={}", env::var("TARGET").unwrap_or_default());
    let from_pip = pythons().into_iter().find_map(query_pip).unwrap_or_default();
    let mut from_pip = from_pip.lines();
    for name in [INDEX, FILE_HOSTS, SEARCH] {
        println!("cargo::rerun-if-env-changed={name}");
        let built_in = from_pip.next().unwrap_or_default();
        let value = env::var(name).unwrap_or_else(|_| built_in.into());
        if name == INDEX && value.is_empty() {
            println!(
                "cargo::error=pipjet takes its default index from pip, and found no Python with \
                 pip or ensurepip on PATH. Install one, or set {INDEX} to the URL of an index."
            );
        }
        println!("cargo::rustc-env={name}={value}");
    }
}

/// Every Python on `PATH`. All are tried, because in an isolated build the first is in a venv
/// without pip.
fn pythons() -> Vec<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let names = ["python3", "python"].map(|name| name.to_owned() + env::consts::EXE_SUFFIX);
    env::split_paths(&path).flat_map(|it| names.clone().map(|name| it.join(name))).collect()
}

fn query_pip(python: PathBuf) -> Option<String> {
    // A build frontend hides the machine's pip behind PYTHONPATH, which `-E` ignores.
    let output = Command::new(python).args(["-E", "default_index.py"]).output().ok()?;
    String::from_utf8(output.stdout).ok().filter(|_| output.status.success())
}
