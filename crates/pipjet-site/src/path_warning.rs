//! pip's warning about scripts that are installed in a directory that is not on `PATH`.

use std::{
    collections::{BTreeMap, BTreeSet},
    env,
    ffi::OsStr,
    path::{Path, PathBuf},
};

use pipjet_platform::path::canonicalize_existing_prefix;

/// The warning for those of one package's `scripts` that are neither in a directory of
/// `search_path` (the value of `PATH`) nor beside `interpreter`.
pub fn path_warning(
    scripts: &[PathBuf],
    search_path: &OsStr,
    interpreter: &Path,
) -> Option<String> {
    let mut dirs: BTreeMap<PathBuf, BTreeSet<_>> = BTreeMap::new();
    for script in scripts {
        let name = script.file_name()?.to_string_lossy();
        dirs.entry(canonicalize_existing_prefix(script.parent()?)).or_default().insert(name);
    }
    for reachable in
        interpreter.parent().map(Path::to_owned).into_iter().chain(env::split_paths(search_path))
    {
        if dirs.is_empty() {
            return None;
        }
        dirs.remove(&canonicalize_existing_prefix(&Path::new(".").join(reachable)));
    }
    let which = match dirs.len() {
        0 => return None,
        1 => "this directory",
        _ => "these directories",
    };
    let mut lines = Vec::new();
    for (dir, names) in dirs {
        let subject = match Vec::from_iter(names).as_slice() {
            [first @ .., last] if !first.is_empty() => {
                format!("scripts {} and {last} are", first.join(", "))
            }
            only => format!("script {} is", only.concat()),
        };
        lines.push(format!("The {subject} installed in '{}' which is not on PATH.", dir.display()));
    }
    lines.push(format!(
        "Consider adding {which} to PATH or, if you prefer to suppress this warning, use \
         --no-warn-script-location."
    ));
    if env::split_paths(search_path)
        .any(|entry| entry.as_os_str().as_encoded_bytes().starts_with(b"~"))
    {
        lines.push(
            "NOTE: The current PATH contains path(s) starting with `~`, which may not be expanded \
             by all applications."
                .to_owned(),
        );
    }
    Some(lines.join("\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn warning(scripts: &[&str], search_path: &str) -> Option<String> {
        let scripts: Vec<_> = scripts.iter().map(PathBuf::from).collect();
        path_warning(&scripts, OsStr::new(search_path), Path::new("/env/bin/python"))
    }

    #[test]
    fn scripts_on_path_are_not_mentioned() {
        assert_eq!(warning(&["/env/bin/a", "/tools/b"], "/other:/tools/"), None);
    }

    #[test]
    fn other_scripts_are_listed_by_directory() {
        let text = warning(&["/x/c", "/x/a", "/x/b", "/y/d"], "~/bin").unwrap();
        let lines: Vec<_> = text.lines().collect();
        assert_eq!(lines[0], "The scripts a, b and c are installed in '/x' which is not on PATH.");
        assert_eq!(lines[1], "The script d is installed in '/y' which is not on PATH.");
        assert!(lines[2].starts_with("Consider adding these directories to PATH"));
        assert!(lines[3].starts_with("NOTE: "));
    }
}
