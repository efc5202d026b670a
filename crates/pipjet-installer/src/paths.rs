//! Arithmetic on absolute paths.

use std::path::{Component, Path, PathBuf};

/// `path` without links, as far as it exists. The rest is appended as it is spelled.
pub(crate) fn resolve(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let resolved = path.ancestors().find_map(|ancestor| {
        Some(join(&ancestor.canonicalize().ok()?, path.strip_prefix(ancestor).ok()?))
    });
    resolved.unwrap_or(path)
}

/// `base` followed by `path`, with each `..` applied. This is exact when `base` has no links.
pub(crate) fn join(base: &Path, path: &Path) -> PathBuf {
    let mut joined = base.to_owned();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(joined.pop()),
            _ => joined.push(component),
        }
    }
    joined
}

/// The way from `base` to `path`, which [`join`] reverses.
pub(crate) fn relative(base: &Path, path: &Path) -> PathBuf {
    if let Ok(inside) = path.strip_prefix(base) {
        return inside.to_owned();
    }
    let shared = base.components().zip(path.components()).take_while(|(a, b)| a == b).count();
    let up = base.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(path.components().skip(shared)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn join_reverses_relative() {
        let base = Path::new("/env/lib/site");
        for (path, way) in
            [("/env/bin/x", "../../bin/x"), ("/env/lib/site/a", "a"), ("/env", "../..")]
        {
            assert_eq!(relative(base, Path::new(path)), Path::new(way));
            assert_eq!(join(base, Path::new(way)), Path::new(path));
        }
    }
}
