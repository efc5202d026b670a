//! A path that cannot leave the directory it is joined to.

use std::{fmt, path::Path};

/// A relative path with `/` between its components, none of which is empty, `.` or `..`. The empty
/// path is the directory itself.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MemberPath(String);

impl MemberPath {
    /// Normalises `name` as `os.path.normpath` does. Returns `None` if it is absolute, escapes the
    /// directory or contains a NUL.
    pub fn new(name: &str) -> Option<Self> {
        if name.starts_with('/') || name.contains('\0') {
            return None;
        }
        let mut path = String::with_capacity(name.len());
        for part in name.split('/') {
            match part {
                "" | "." => {}
                ".." if path.is_empty() => return None,
                ".." => path.truncate(path.rfind('/').unwrap_or(0)),
                _ if !pipjet_platform::path::is_plain_name(part) => return None,
                _ if path.is_empty() => path.push_str(part),
                _ => path.extend(["/", part]),
            }
        }
        Some(Self(path))
    }

    /// The path as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Splits the path into its parent directory (empty at the top level) and its last component.
    pub fn split(&self) -> (&str, &str) {
        self.0.rsplit_once('/').unwrap_or(("", &self.0))
    }
}

impl AsRef<Path> for MemberPath {
    fn as_ref(&self) -> &Path {
        Path::new(&self.0)
    }
}

impl fmt::Display for MemberPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
