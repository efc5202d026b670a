//! Checks the crates against the architecture page: each is listed, depends only on lower rows,
//! and opens with a description of its job.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use fs_err as fs;
use xtask::{cargo, output, root, source_files};

const PAGE: &str = "docs/architecture.md";

/// Each crate's row, by package name.
type Rows = BTreeMap<String, u32>;

/// Each package's direct dependencies, those of its tests aside.
type Dependencies = BTreeMap<String, BTreeSet<String>>;

/// The dependencies of the packages in `crates/`.
pub(super) fn dependencies() -> Result<Dependencies> {
    let tree = "tree --workspace --depth 1 --no-dedupe --prefix depth --edges normal,build \
                --all-features";
    let mut crates = parse_tree(&output(&mut cargo(tree))?);
    crates.retain(|name, _| root().join("crates").join(name).is_dir());
    Ok(crates)
}

pub(super) fn problems(crates: &Dependencies) -> Result<Vec<String>> {
    let mut problems = compare(&parse_table(&fs::read_to_string(root().join(PAGE))?), crates);
    for name in crates.keys() {
        let opens_with_docs = |file| {
            let path = root().join("crates").join(name).join(file);
            fs::read_to_string(path).is_ok_and(|code| code.starts_with("//!"))
        };
        if !["src/lib.rs", "src/main.rs"].into_iter().any(opens_with_docs) {
            problems.push(format!("crates/{name} does not open with `//!` lines on its job"));
        }
    }
    problems.extend(tests_that_never_run()?);
    Ok(problems)
}

/// A crate without unit tests sets `test = false` to save a link step. A unit test that is added
/// later would then silently never run.
fn tests_that_never_run() -> Result<Vec<String>> {
    let mut problems = Vec::new();
    for path in source_files()?.into_iter().filter(|path| path.starts_with("crates/")) {
        let Some((dir, _)) = path.split_once("/src/") else { continue };
        let has = |file: &str, line: &str| {
            let text = fs::read_to_string(root().join(file)).unwrap_or_default();
            text.lines().any(|it| it.trim() == line)
        };
        if has(&format!("{dir}/Cargo.toml"), "test = false") && has(&path, "#[test]") {
            problems.push(format!("{path} has tests, but its crate says `test = false`"));
        }
    }
    Ok(problems)
}

fn compare(rows: &Rows, crates: &Dependencies) -> Vec<String> {
    let unknown = rows.keys().filter(|name| !crates.contains_key(*name));
    let mut problems: Vec<String> =
        unknown.map(|name| format!("{PAGE} lists {name}, which does not exist")).collect();
    for (name, dependencies) in crates {
        let Some(row) = rows.get(name) else {
            problems.push(format!("{PAGE} does not list {name}"));
            continue;
        };
        for dependency in dependencies {
            if let Some(other) = rows.get(dependency).filter(|other| *other >= row) {
                problems.push(format!("{name} (row {row}) depends on {dependency} (row {other})"));
            }
        }
    }
    problems
}

/// Reads lines such as ``| 1 | `metadata`, `tags` | their job |``.
fn parse_table(page: &str) -> Rows {
    let mut rows = Rows::new();
    for line in page.lines() {
        let ["", row, names, ..] = line.split('|').collect::<Vec<_>>()[..] else { continue };
        let Ok(row) = row.trim().parse() else { continue };
        for name in names.split('`').skip(1).step_by(2) {
            let prefix = if name.starts_with("pipjet") { "" } else { "pipjet-" };
            rows.insert(format!("{prefix}{name}"), row);
        }
    }
    rows
}

/// Reads `cargo tree`, whose lines start with a depth and a name.
fn parse_tree(tree: &str) -> Dependencies {
    let mut packages: Vec<(String, BTreeSet<String>)> = Vec::new();
    for word in tree.lines().filter_map(|line| line.split(' ').next()) {
        match (word.split_at_checked(1), packages.last_mut()) {
            (Some(("0", name)), _) => packages.push((name.into(), BTreeSet::new())),
            (Some(("1", name)), Some((_, dependencies))) => dependencies.extend([name.into()]),
            _ => {}
        }
    }
    packages.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_each_way_in_which_the_table_can_be_wrong() {
        let table = "| Row | Crate | Job |\n|---|---|---|\n| 2 | `pipjet` (binary) | `clap` |\n\
                     | 1 | `tags`, `site` | x |\n| 0 | `gone` | x |\n";
        let tree = "0pipjet v1 (/a)\n1pipjet-site v1\n1clap v4\n\n0pipjet-site v1\n\
                    1pipjet-tags v1\n\n0pipjet-tags v1\n\n0pipjet-new v1\n";
        assert_eq!(
            compare(&parse_table(table), &parse_tree(tree)),
            [
                "docs/architecture.md lists pipjet-gone, which does not exist",
                "docs/architecture.md does not list pipjet-new",
                "pipjet-site (row 1) depends on pipjet-tags (row 1)",
            ]
        );
    }
}
