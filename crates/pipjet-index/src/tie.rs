//! Names that may come from one index only.

use std::{fmt, str::FromStr};

use pipjet_metadata::{PackageName, normalize, redact};

/// Ties a name, or the names that match a pattern, to an index. No other index and no
/// `--find-links` is asked for them. It is written `acme-*=URL`, with `*` and `?` as in a shell.
#[derive(Clone, PartialEq, Eq)]
pub struct IndexPin {
    pattern: String,
    pub(crate) index: String,
}

/// Text that is no [`Tie`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("'{0}' is not of the form NAME=URL, such as 'acme-*=https://example.org/simple'")]
pub struct InvalidIndexPin(String);

impl IndexPin {
    /// Ties one name to `index`.
    pub fn new(name: &PackageName, index: impl Into<String>) -> Self {
        Self { pattern: name.as_str().into(), index: index.into() }
    }
}

/// The position of the tie for `name`: one that names it in full, else the first that matches.
pub(crate) fn position(pins: &[IndexPin], name: &PackageName) -> Option<usize> {
    let name = name.as_str();
    let by_pattern =
        || pins.iter().position(|tie| matches(tie.pattern.as_bytes(), name.as_bytes()));
    pins.iter().position(|tie| tie.pattern == name).or_else(by_pattern)
}

fn matches(pattern: &[u8], name: &[u8]) -> bool {
    // Only the latest star ever needs to take more, which keeps this from being exponential.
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
    fn a_full_name_beats_the_first_pattern() {
        let pins = ["Acme_*=a", "*-lib?=b", "acme.core=c"].map(|text| text.parse().unwrap());
        let tie = |name: &str| position(&pins, &name.parse().unwrap());
        assert_eq!(["acme-lib2", "a-lib-lib2", "acme-core"].map(tie), [Some(0), Some(1), Some(2)]);
        assert_eq!(["acme", "a-lib", "not-acme-x"].map(tie), [None; 3]);
    }

    #[test]
    fn a_bare_url_is_refused_without_its_secret() {
        let error =
            "https://me:secret@example.org/?a=b".parse::<IndexPin>().unwrap_err().to_string();
        assert!(error.contains("NAME=URL") && !error.contains("secret"), "{error}");
    }
}
