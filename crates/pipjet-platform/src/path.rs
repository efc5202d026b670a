//! Path normalisation. Only the `canonicalize_*` functions read the file system.

use std::path::{Component, Path, PathBuf};

pub use crate::os::path_bytes::{from_bytes, to_bytes};

/// Makes `path` absolute and normalises it without following symlinks, like `os.path.abspath`.
pub fn absolute(path: &Path) -> PathBuf {
    // The leading `.` makes the empty path mean the working directory.
    let absolute = std::path::absolute(Path::new(".").join(path));
    normalize(absolute.as_deref().unwrap_or(path))
}

/// Removes the `.` and `..` components of the absolute `path` without following symlinks.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normalized = PathBuf::with_capacity(path.as_os_str().len());
    push_normalized(&mut normalized, path);
    normalized
}

/// Normalises a path that must stay inside the directory that it will be joined to. Returns `None`
/// if it is absolute or if a `..` leaves that directory.
pub fn normalize_contained(path: &Path) -> Option<PathBuf> {
    let mut normalized = PathBuf::new();
    push_normalized(&mut normalized, path).then_some(normalized)
}

/// Appends `path` to `base` and applies its `.` and `..` components. The result is the file that
/// the operating system would find, provided that `base` contains no symlinks.
pub fn join_normalized(base: &Path, path: &Path) -> PathBuf {
    let mut joined = base.to_owned();
    push_normalized(&mut joined, path);
    joined
}

/// Returns `false` if `path` is absolute, or has a `..` for which `base` has no component left.
fn push_normalized(base: &mut PathBuf, path: &Path) -> bool {
    let mut is_contained = true;
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => is_contained &= base.pop(),
            Component::Normal(name) => base.push(name),
            Component::RootDir | Component::Prefix(_) => {
                is_contained = false;
                base.push(component);
            }
        }
    }
    is_contained
}

/// The relative path from the directory `base` to `path`, which [`join_normalized`] reverses. Both
/// must be absolute and normalised. The result is empty if they are equal.
pub fn relative(base: &Path, path: &Path) -> PathBuf {
    if let Ok(inside) = path.strip_prefix(base) {
        return inside.to_owned();
    }
    let shared = base.components().zip(path.components()).take_while(|(a, b)| a == b).count();
    let up = base.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(path.components().skip(shared)).collect()
}

/// Resolves the symlinks in `path`. If it does not exist, returns [`absolute`] and resolves none.
pub fn canonicalize_or_absolute(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| absolute(path))
}

/// Resolves the symlinks in the longest prefix of `path` that exists, and appends the rest. The
/// result therefore stays the same when the missing directories are created.
pub fn canonicalize_existing_prefix(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let resolved = path.ancestors().find_map(|ancestor| {
        Some(join_normalized(&ancestor.canonicalize().ok()?, path.strip_prefix(ancestor).ok()?))
    });
    resolved.unwrap_or(path)
}

/// Whether `name` can only refer to a direct child of the directory that it is joined to.
pub fn is_plain_name(name: &str) -> bool {
    Path::new(name).file_name().is_some_and(|file_name| file_name == name)
}

/// Whether `path` contains a directory separator.
pub fn has_separator(path: &Path) -> bool {
    to_bytes(path).iter().any(|byte| std::path::is_separator(char::from(*byte)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dots_are_removed_and_the_root_is_its_own_parent() {
        for (path, expected) in [("/a/./b/../c/", "/a/c"), ("/../a", "/a"), ("//a//b", "/a/b")] {
            assert_eq!(normalize(Path::new(path)).as_os_str(), expected);
            assert_eq!(absolute(Path::new(path)).as_os_str(), expected);
        }
    }

    #[test]
    fn relative_and_empty_paths_start_from_the_working_directory() {
        let working_dir = std::env::current_dir().unwrap();
        assert_eq!(absolute(Path::new("")), working_dir);
        assert_eq!(absolute(Path::new("a/../b")), working_dir.join("b"));
    }

    #[test]
    fn a_contained_path_never_leaves_its_directory() {
        for path in ["..", "../a", "a/../../a", "/a"] {
            assert_eq!(normalize_contained(Path::new(path)), None, "{path}");
        }
        assert_eq!(normalize_contained(Path::new("a/../b/./c")), Some("b/c".into()));
        assert_eq!(normalize_contained(Path::new("a/..")), Some(PathBuf::new()));
    }

    #[test]
    fn joining_reverses_relative() {
        let base = Path::new("/env/lib/site");
        for (path, expected) in
            [("/env/bin/x", "../../bin/x"), ("/env/lib/site/a", "a"), ("/env", "../..")]
        {
            assert_eq!(relative(base, Path::new(path)), Path::new(expected));
            assert_eq!(join_normalized(base, Path::new(expected)), Path::new(path));
        }
    }

    #[test]
    fn the_two_ways_to_canonicalize_differ_only_for_missing_paths() {
        let temp = tempfile::tempdir().unwrap();
        let root = temp.path().canonicalize().unwrap();
        let (real, link) = (root.join("real"), root.join("link"));
        std::fs::create_dir(&real).unwrap();
        crate::fs::symlink(&real, &link).unwrap();

        assert_eq!(canonicalize_or_absolute(&link), real);
        assert_eq!(canonicalize_existing_prefix(&link), real);
        assert_eq!(canonicalize_or_absolute(&link.join("new")), link.join("new"));
        assert_eq!(canonicalize_existing_prefix(&link.join("new")), real.join("new"));
    }

    #[test]
    fn a_plain_name_has_one_normal_component() {
        assert!(is_plain_name("a.py"));
        assert!(!["", ".", "..", "a/b", "a/", "/a"].into_iter().any(is_plain_name));
    }
}
