//! Keeps every use of an operating system's own interface within the platform crate.

use std::collections::BTreeSet;

use super::modules::ModuleTree;

const PLATFORM_CRATE: &str = "pipjet-platform";
const SYSTEM_CRATES: [&str; 2] = ["libc", "rustix"];

/// `dependencies` are the crate's direct ones, without those of its tests.
pub(super) fn problems(
    name: &str,
    tree: &ModuleTree,
    dependencies: &BTreeSet<String>,
) -> Vec<String> {
    if name == PLATFORM_CRATE {
        return Vec::new();
    }
    let mut uses = Vec::new();
    for dependency in SYSTEM_CRATES.into_iter().filter(|it| dependencies.contains(*it)) {
        uses.push(format!("{name} depends on {dependency}"));
    }
    for module in tree.modules.values() {
        for mention in module.mentions.iter().filter(|it| is_system_path(&it.segments)) {
            let (file, path) = (module.file.display(), mention.segments.join("::"));
            uses.push(format!("{file}:{} uses {path}", mention.line));
        }
    }
    uses.iter().map(|text| format!("{text}, which only {PLATFORM_CRATE} may")).collect()
}

fn is_system_path(segments: &[String]) -> bool {
    segments.first().is_some_and(|first| SYSTEM_CRATES.contains(&first.as_str()))
        || segments.windows(2).any(|pair| pair == ["os", "unix"])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(name: &str, source: &str, dependency: &str) -> Vec<String> {
        problems(name, &ModuleTree::of_files(&[("lib.rs", source)]), &[dependency.into()].into())
    }

    #[test]
    fn refuses_system_paths_and_dependencies_outside_the_platform_crate() {
        for source in [
            "use std::{io, os::{unix::fs::MetadataExt}};",
            "fn f() { fs_err::os::unix::fs::symlink(a, b); }",
            "use rustix as system;",
            "mod inner { fn f() { assert_eq!(code, libc::EIO); } }",
        ] {
            assert_eq!(check("pipjet-site", source, "url").len(), 1, "{source}");
            assert_eq!(check("pipjet-platform", source, "rustix"), [""; 0]);
        }
        assert_eq!(
            check("pipjet-site", "", "rustix"),
            ["pipjet-site depends on rustix, which only pipjet-platform may"]
        );
    }

    #[test]
    fn allows_tests_comments_and_a_field_called_libc() {
        let source = "/// Like `libc::stat`.
             fn f(host: Host) { let libc = host.libc; }
             #[cfg(test)] mod tests { use std::os::unix::fs::symlink; }";
        assert_eq!(check("pipjet-tags", source, "url"), [""; 0]);
    }
}
