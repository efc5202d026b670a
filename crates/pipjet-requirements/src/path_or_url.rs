//! Recognises paths, URLs and lock file names by their text alone, without reading the disk.

/// The URL schemes of version control systems, in the order in which pip lists them.
pub(crate) const VCS_SCHEMES: [&str; 22] = [
    "bzr+http",
    "bzr+https",
    "bzr+ssh",
    "bzr+sftp",
    "bzr+ftp",
    "bzr+lp",
    "bzr+file",
    "git+http",
    "git+https",
    "git+ssh",
    "git+git",
    "git+file",
    "hg+file",
    "hg+http",
    "hg+https",
    "hg+ssh",
    "hg+static-http",
    "svn+ssh",
    "svn+http",
    "svn+https",
    "svn+svn",
    "svn+file",
];

pub(crate) fn is_url(text: &str) -> bool {
    has_scheme(text, &["http", "https", "file", "ftp"]) || has_scheme(text, &VCS_SCHEMES)
}

pub(crate) fn has_scheme(text: &str, schemes: &[&str]) -> bool {
    let is_listed = |scheme: &str| schemes.iter().any(|known| known.eq_ignore_ascii_case(scheme));
    text.split_once(':').is_some_and(|(scheme, _)| is_listed(scheme))
}

pub(crate) fn looks_like_path(text: &str) -> bool {
    text.starts_with('.') || text.contains(std::path::is_separator)
}

/// Splits `path[extras]` before the bracket.
pub(crate) fn split_extras(text: &str) -> (&str, &str) {
    let open = text.strip_suffix(']').and_then(|rest| rest.rfind(['[', ']']));
    match open.map(|at| text.split_at(at)) {
        Some((path, extras)) if !path.is_empty() && extras.starts_with('[') && extras != "[]" => {
            (path.trim_end(), extras)
        }
        _ => (text, ""),
    }
}

/// Whether `argument`, which may end in `[extras]`, has the file name of a lock file (PEP 751).
pub(crate) fn is_lock_file(argument: &str) -> bool {
    let (file, _) = split_extras(argument);
    let path =
        if file.contains("://") { file.split(['?', '#']).next().unwrap_or(file) } else { file };
    let name = path.rsplit(std::path::is_separator).next().unwrap_or(path);
    matches!(name.split('.').collect::<Vec<_>>()[..], ["pylock", "toml"] | ["pylock", _, "toml"])
}
