//! Keeps each crate small enough to have one job.

use super::modules::ModuleTree;

/// The most lines of Rust that a crate may have, without its tests.
const MAX_LINES: usize = 4_400;

pub(super) fn problem(name: &str, tree: &ModuleTree) -> Option<String> {
    let lines = tree.lines;
    (lines > MAX_LINES).then(|| format!("{name} has {lines} lines; the limit is {MAX_LINES}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_every_module_but_no_tests() {
        let check = |lines: usize| {
            let root = "mod a;\n#[cfg(test)]\nmod tests;\n#[cfg(test)]\nmod inline {\n}\n";
            let (module, tests) = ("\n".repeat(lines - 1), "\n".repeat(MAX_LINES));
            let files = [("lib.rs", root), ("a.rs", &module), ("tests.rs", &tests)];
            problem("x", &ModuleTree::of_files(&files))
        };
        assert_eq!(check(4_400), None);
        assert_eq!(check(4_401).unwrap(), "x has 4401 lines; the limit is 4400");
    }
}
