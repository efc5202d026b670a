//! Keeps source files short, and every file free of this machine's paths and of registry hosts.

use std::{env, path::PathBuf};

use anyhow::Result;
use xtask::{Oracle, root, source_files};

const MAX_LINES: usize = 600;

/// Text that no file may contain.
struct Forbidden {
    /// Directories of this machine, each with a closing slash.
    dirs: Vec<String>,
    hosts: Vec<String>,
}

pub(super) fn problems() -> Result<Vec<String>> {
    let dirs = [Some(PathBuf::from(root())), env::home_dir()].into_iter().flatten();
    let dirs = dirs.filter(|dir| dir.parent().is_some());
    let forbidden = Forbidden {
        dirs: dirs.map(|dir| dir.join("").display().to_string()).collect(),
        hosts: Oracle::ensure(&[])?.registry_hosts()?,
    };
    let mut problems = Vec::new();
    for path in source_files()? {
        let bytes = fs_err::read(root().join(&path))?;
        problems.extend(check(&path, &String::from_utf8_lossy(&bytes), &forbidden));
    }
    Ok(problems)
}

fn check(path: &str, text: &str, forbidden: &Forbidden) -> Vec<String> {
    let mut problems = Vec::new();
    let length = text.lines().count();
    if length > MAX_LINES && [".rs", ".py", ".sh"].iter().any(|ending| path.ends_with(ending)) {
        problems.push(format!("{path} has {length} lines; the limit is {MAX_LINES}"));
    }
    for (line, number) in text.lines().zip(1..) {
        if path == "Cargo.lock" && line.starts_with("source = ") {
            continue;
        }
        if forbidden.dirs.iter().any(|dir| starts_a_path(line, dir)) {
            problems.push(format!("{path}:{number} names a directory of this machine"));
        }
        if forbidden.hosts.iter().any(|host| line.to_lowercase().contains(host)) {
            problems.push(format!("{path}:{number} names a package registry's host"));
        }
    }
    problems
}

/// Whether `line` has a path that starts with `dir`, rather than one that merely contains it.
fn starts_a_path(line: &str, dir: &str) -> bool {
    let continues_a_path = |c: char| c.is_alphanumeric() || "._-}".contains(c);
    line.match_indices(dir).any(|(at, _)| !line[..at].ends_with(continues_a_path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_long_files_directories_and_hosts() {
        let forbidden = Forbidden { dirs: vec!["/box/".into()], hosts: vec!["example.org".into()] };
        let text = "see /box/a\nsee sand/box/a\nsource = \"https://Example.org\"\n";
        assert_eq!(
            check("a.md", text, &forbidden),
            ["a.md:1 names a directory of this machine", "a.md:3 names a package registry's host"]
        );
        assert_eq!(check("Cargo.lock", text, &forbidden).len(), 1);
        assert!(check("a.rs", &"\n".repeat(600), &forbidden).is_empty());
        assert_eq!(
            check("a.rs", &"\n".repeat(601), &forbidden),
            ["a.rs has 601 lines; the limit is 600"]
        );
    }
}
