//! Where the bytecode of a wheel's file is kept, and which file name it records.

pub(crate) const PYCACHE: &str = "__pycache__";

/// The directory for the bytecode of the files in `dir`.
pub(crate) fn pycache_of(dir: &str) -> String {
    join(dir, PYCACHE)
}

/// The `co_filename` for the wheel's file at `path`. That of `NAME.data/KEY/REST` is `REST`.
pub(crate) fn code_filename(path: &str) -> &str {
    match path.split_once('/').filter(|(top, _)| top.ends_with(".data")) {
        Some((_, inner)) => inner.split_once('/').map_or("", |(_, rest)| rest),
        None => path,
    }
}

pub(crate) fn join(dir: &str, name: &str) -> String {
    if dir.is_empty() { name.into() } else { format!("{dir}/{name}") }
}
