//! Pins projects to a single index.

use std::{fmt, str::FromStr};

use pipjet_metadata::{PackageName, normalize, redact};

/// Pins a project name, or the names that match a pattern, to an index. No other index and no
/// `--find-links` location is queried for them. It is written `acme-*=URL`, with `*` and `?` as in
/// a shell.
#[derive(Clone, PartialEq, Eq)]
pub struct IndexPin {
    pattern: String,
    pub(crate) index: String,
}

/// Text that is not a valid [`IndexPin`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("'{0}' is not of the form NAME=URL, such as 'acme-*=https://example.org/simple'")]
pub struct InvalidIndexPin(String);

impl IndexPin {
    /// Pins one project to `index`.
    pub fn new(name: &PackageName, index: impl Into<String>) -> Self {
        Self { pattern: name.as_str().into(), index: index.into() }
    }
}

/// The position of the pin for `name`: an exact name if there is one, else the first pattern that
/// matches.
pub(crate) fn position(pins: &[IndexPin], name: &PackageName) -> Option<usize> {
    let name = name.as_str();
    let by_pattern =
        || pins.iter().position(|pin| matches(pin.pattern.as_bytes(), name.as_bytes()));
    pins.iter().position(|pin| pin.pattern == name).or_else(by_pattern)
}

fn matches(pattern: &[u8], name: &[u8]) -> bool {
    // On a mismatch, only the most recent `*` needs to match more, which avoids exponential
    // backtracking.
    let (mut in_pattern, mut in_name, mut star) = (0, 0, None);
    while in_name < name.len() {
        (in_pattern, in_name, star) = match (pattern.get(in_pattern), star) {
            (Some(b'*'), _) => (in_pattern + 1, in_name, Some((in_pattern + 1, in_name))),
            (Some(&byte), _) if byte == b'?' || byte == name[in_name] => {
                (in_pattern + 1, in_name + 1, star)
            }
            (_, Some((after, taken))) => (after, taken + 1, Some((after, taken + 1))),
            (_, None) => return false,
        };
    }
    pattern[in_pattern..].iter().all(|&byte| byte == b'*')
}

impl FromStr for IndexPin {
    type Err = InvalidIndexPin;

    fn from_str(text: &str) -> Result<Self, InvalidIndexPin> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.*?".contains(c);
        let (pattern, index) = text.split_once('=').unwrap_or_default();
        let (pattern, index) = (pattern.trim(), index.trim());
        if pattern.is_empty() || index.is_empty() || !pattern.chars().all(is_allowed) {
            return Err(InvalidIndexPin(redact(text).into()));
        }
        Ok(Self { pattern: normalize(pattern), index: index.into() })
    }
}

impl fmt::Debug for IndexPin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "IndexPin({}={})", self.pattern, redact(&self.index))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exact_name_has_priority_over_patterns() {
        let pins = ["Acme_*=a", "*-lib?=b", "acme.core=c"].map(|text| text.parse().unwrap());
        let pin = |name: &str| position(&pins, &name.parse().unwrap());
        assert_eq!(["acme-lib2", "a-lib-lib2", "acme-core"].map(pin), [Some(0), Some(1), Some(2)]);
        assert_eq!(["acme", "a-lib", "not-acme-x"].map(pin), [None; 3]);
    }

    #[test]
    fn a_bare_url_is_refused_without_its_secret() {
        let error =
            "https://me:secret@example.org/?a=b".parse::<IndexPin>().unwrap_err().to_string();
        assert!(error.contains("NAME=URL") && !error.contains("secret"), "{error}");
    }
}
