//! The options that select wheels for another Python than the target interpreter.

/// The values of `--platform`, `--python-version`, `--implementation` and `--abi`.
///
/// The default overrides nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TagOverrides {
    /// Platform tags. Those of macOS, iOS, Android, `manylinux2014` and `manylinux2010` imply older
    /// ones.
    pub platforms: Vec<String>,
    /// One to three numbers, as [`TagOverrides::parse_python_version`] gives them, or none.
    pub python_version: Vec<u16>,
    /// A short implementation name, such as `cp`, `pp` or `py`.
    pub implementation: Option<String>,
    /// ABI tags.
    pub abis: Vec<String>,
}

impl TagOverrides {
    /// Reads `3`, `311`, `3.11` or `3.11.2`. The error is pip's reason for refusing it.
    pub fn parse_python_version(text: &str) -> Result<Vec<u16>, &'static str> {
        let parts: Vec<&str> = match text.split_at_checked(1) {
            _ if text.is_empty() => Vec::new(),
            Some((major, minor)) if !minor.is_empty() && !text.contains('.') => vec![major, minor],
            _ => text.split('.').collect(),
        };
        if parts.len() > 3 {
            return Err("at most three version parts are allowed");
        }
        let number =
            |part: &str| part.trim().parse().or(Err("each version part must be an integer"));
        parts.into_iter().map(number).collect()
    }

    /// Whether nothing is overridden.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The version to check `Requires-Python` against, padded with zeros, if one was given.
    pub fn full_python_version(&self) -> Option<[u16; 3]> {
        let part = |index| self.python_version.get(index).copied();
        Some([part(0)?, part(1).unwrap_or(0), part(2).unwrap_or(0)])
    }
}
