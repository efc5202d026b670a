//! Version specifiers (PEP 440).
//!
//! The `Version` type is that of `pep440_rs`, but matching is done here: that crate refuses
//! `===foo`, does not keep a specifier's original text, and differs from `packaging` at the
//! boundaries of `<` and `>`.

mod index;

use std::{collections::HashSet, fmt, hash::Hash, str::FromStr, sync::Arc};

use self::index::SpecifierIndex;
use crate::Version;

/// A set with more specifiers than this gets a [`SpecifierIndex`].
const MAX_UNINDEXED: usize = 16;

/// A set of specifiers that must all hold, such as `>=1.0,<2`. The empty set allows everything.
/// Cheap to clone.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Specifiers {
    written: Arc<[Specifier]>,
    index: Option<Arc<SpecifierIndex>>,
}

impl Specifiers {
    /// Whether every specifier allows `version`. Pre-releases are treated like any other version
    /// here; the caller decides whether to use them.
    pub fn contains(&self, version: &Version) -> bool {
        match &self.index {
            Some(index) => index.contains(version),
            None => self.iter().all(|specifier| specifier.contains(version)),
        }
    }

    /// Whether any specifier names a pre-release, which opts in to pre-releases.
    pub fn mentions_prerelease(&self) -> bool {
        self.iter().any(Specifier::mentions_prerelease)
    }

    /// Whether any specifier allows only a single version.
    pub fn is_pinned(&self) -> bool {
        self.iter().any(Specifier::is_pin)
    }

    /// The specifiers, in the order that they were written.
    pub fn iter(&self) -> std::slice::Iter<'_, Specifier> {
        self.written.iter()
    }

    /// Whether the set has no specifier.
    pub fn is_empty(&self) -> bool {
        self.written.is_empty()
    }
}

impl FromStr for Specifiers {
    type Err = InvalidSpecifier;

    fn from_str(text: &str) -> Result<Self, InvalidSpecifier> {
        text.split(',').map(str::trim).filter(|part| !part.is_empty()).map(str::parse).collect()
    }
}

impl FromIterator<Specifier> for Specifiers {
    fn from_iter<I: IntoIterator<Item = Specifier>>(specifiers: I) -> Self {
        let written: Arc<[_]> = specifiers.into_iter().collect();
        let index = (written.len() > MAX_UNINDEXED).then(|| SpecifierIndex::new(&written).into());
        Self { written, index }
    }
}

/// This text is part of cache keys, so it must not change.
impl fmt::Debug for Specifiers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Specifiers").field(&self.written).finish()
    }
}

/// Formats the specifiers sorted by their text and without duplicates, as pip prints them.
impl fmt::Display for Specifiers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.iter().nth(1).is_none() {
            return self.iter().try_for_each(|only| write!(f, "{only}"));
        }
        let mut sorted: Vec<_> = self.iter().map(|each| (each.to_string(), each)).collect();
        sorted.sort_by(|a, b| a.0.cmp(&b.0));
        let mut seen = HashSet::new();
        for (position, (text, specifier)) in sorted.iter().enumerate() {
            if seen.insert(specifier.equivalence_key()) {
                write!(f, "{}{text}", if position == 0 { "" } else { "," })?;
            }
        }
        Ok(())
    }
}

/// One comparison, such as `>=1.0`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Specifier {
    operator: Operator,
    /// `None` only for `===` with text that is not a valid version.
    version: Option<Version>,
    text: Arc<str>,
}

/// How a [`Specifier`] compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// `==`
    Equal,
    /// `==` with a trailing `.*`
    EqualPrefix,
    /// `!=`
    NotEqual,
    /// `!=` with a trailing `.*`
    NotEqualPrefix,
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterOrEqual,
    /// `~=`
    Compatible,
    /// `===`
    Identical,
}

impl Operator {
    /// The operators in matching order: a longer symbol comes before any that is its prefix.
    const MATCH_ORDER: [Self; 8] = [
        Self::Identical,
        Self::Equal,
        Self::NotEqual,
        Self::Compatible,
        Self::LessOrEqual,
        Self::GreaterOrEqual,
        Self::Less,
        Self::Greater,
    ];

    /// The operator that `text` starts with.
    pub(crate) fn leading(text: &str) -> Option<Self> {
        Self::MATCH_ORDER.into_iter().find(|operator| text.starts_with(operator.sign()))
    }

    /// The operator's symbol.
    pub fn sign(self) -> &'static str {
        match self {
            Self::Equal | Self::EqualPrefix => "==",
            Self::NotEqual | Self::NotEqualPrefix => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Compatible => "~=",
            Self::Identical => "===",
        }
    }
}

/// Text that is not a valid version specifier.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Invalid specifier: '{0}'")]
pub struct InvalidSpecifier(pub String);

impl Specifier {
    /// `==version`.
    pub fn exactly(version: &Version) -> Self {
        let text = version.to_string().into();
        Self { operator: Operator::Equal, version: Some(version.clone()), text }
    }

    /// Builds a specifier from an operator and the text after it, if PEP 440 allows the
    /// combination.
    pub(crate) fn new(written: Operator, text: &str) -> Option<Self> {
        if written == Operator::Identical {
            let valid = !text.contains(|c: char| c.is_whitespace() || c == ';' || c == ')');
            let version = text.parse().ok();
            return valid.then(|| Self { operator: written, version, text: text.into() });
        }
        let (operator, bare) = match (written, text.strip_suffix(".*")) {
            (Operator::Equal, Some(prefix)) => (Operator::EqualPrefix, prefix),
            (Operator::NotEqual, Some(prefix)) => (Operator::NotEqualPrefix, prefix),
            _ => (written, text),
        };
        let version: Version = bare.parse().ok().filter(|_| bare == bare.trim())?;
        let valid = match operator {
            Operator::Equal | Operator::NotEqual => true,
            Operator::EqualPrefix | Operator::NotEqualPrefix => {
                !(version.any_prerelease() || version.is_post() || version.is_local())
            }
            Operator::Compatible => !version.is_local() && version.release().len() > 1,
            _ => !version.is_local(),
        };
        valid.then(|| Self { operator, version: Some(version), text: text.into() })
    }

    /// The comparison operator.
    pub fn operator(&self) -> Operator {
        self.operator
    }

    /// The version operand, without any `.*`. `None` for `===` with text that is not a version.
    pub fn version(&self) -> Option<&Version> {
        self.version.as_ref()
    }

    /// What follows the operator, as it was written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the specifier allows only a single version: `==` without `.*`, or `===`.
    pub fn is_pin(&self) -> bool {
        matches!(self.operator, Operator::Equal | Operator::Identical)
    }

    /// Whether the specifier names a pre-release, other than to exclude it with `!=`.
    pub fn mentions_prerelease(&self) -> bool {
        self.operator != Operator::NotEqual && self.version().is_some_and(Version::any_prerelease)
    }

    /// Whether the specifier allows `candidate`. Pre-releases are treated like any other version.
    pub fn contains(&self, candidate: &Version) -> bool {
        let Some(bound) = &self.version else { return false };
        if candidate.is_local() && !bound.is_local() && self.operator != Operator::Identical {
            return self.contains(&candidate.clone().without_local());
        }
        let release = bound.release();
        match self.operator {
            Operator::Equal => candidate == bound,
            Operator::NotEqual => candidate != bound,
            Operator::EqualPrefix => starts_with(candidate, bound.epoch(), release),
            Operator::NotEqualPrefix => !starts_with(candidate, bound.epoch(), release),
            Operator::LessOrEqual => candidate <= bound,
            Operator::GreaterOrEqual => candidate >= bound,
            Operator::Less => candidate < bound && !is_prerelease_of(candidate, bound),
            Operator::Greater => candidate > bound && !is_post_release_of(candidate, bound),
            Operator::Compatible => {
                candidate >= bound
                    && starts_with(candidate, bound.epoch(), &release[..release.len() - 1])
            }
            Operator::Identical => candidate.to_string().eq_ignore_ascii_case(&self.text),
        }
    }

    /// A value that is equal for two spellings of one specifier, such as `>=1` and `>=1.0`.
    fn equivalence_key(&self) -> impl Eq + Hash {
        let (text, length) = match self.operator {
            Operator::Identical | Operator::EqualPrefix | Operator::NotEqualPrefix => {
                (self.text(), None)
            }
            Operator::Compatible => ("", self.version().map(|version| version.release().len())),
            _ => ("", None),
        };
        (self.operator, self.version(), text, length)
    }
}

/// Whether the release of `version`, padded with zeros, starts with `prefix`.
fn starts_with(version: &Version, epoch: u64, prefix: &[u64]) -> bool {
    let padded = version.release().iter().chain(std::iter::repeat(&0));
    version.epoch() == epoch && prefix.iter().zip(padded).all(|(a, b)| a == b)
}

fn same_release(a: &Version, b: &Version) -> bool {
    starts_with(a, b.epoch(), b.release()) && starts_with(b, a.epoch(), a.release())
}

/// Whether `<bound` excludes `candidate`, which must be less than `bound`, as its pre-release.
/// `<2.0` excludes `2.0rc1`, but `<2.0rc2` does not.
fn is_prerelease_of(candidate: &Version, bound: &Version) -> bool {
    !bound.any_prerelease()
        && same_release(candidate, bound)
        && *candidate >= bound.clone().with_dev(Some(0))
}

/// Whether `>bound` excludes `candidate` as its post-release. `>2.0` excludes `2.0.post1`, but
/// `>2.0.post0` does not.
fn is_post_release_of(candidate: &Version, bound: &Version) -> bool {
    !bound.is_post()
        && !bound.is_dev()
        && same_release(candidate, bound)
        && candidate.pre() == bound.pre()
}

impl FromStr for Specifier {
    type Err = InvalidSpecifier;

    fn from_str(text: &str) -> Result<Self, InvalidSpecifier> {
        let trimmed = text.trim();
        Operator::leading(trimmed)
            .and_then(|operator| Self::new(operator, trimmed[operator.sign().len()..].trim()))
            .ok_or_else(|| InvalidSpecifier(text.into()))
    }
}

impl fmt::Display for Specifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.operator.sign(), self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(specifiers: &str, version: &str) -> bool {
        specifiers.parse::<Specifiers>().unwrap().contains(&version.parse().unwrap())
    }

    #[test]
    fn a_local_label_is_ignored_unless_the_specifier_has_one() {
        assert!(allows("==2.3.0", "2.3.0+cpu") && allows("<=2.3", "2.3.0+cpu"));
        assert!(!allows("!=2.3.0", "2.3.0+cpu") && !allows(">2.3", "2.3.0+cpu"));
        assert!(!allows("==2.3.0+gpu", "2.3.0+cpu") && !allows("===2.3.0", "2.3.0+cpu"));
    }

    #[test]
    fn strict_bounds_leave_out_their_own_pre_and_post_releases() {
        assert!(!allows("<2", "2.0rc1") && allows("<2rc2", "2.0rc1"));
        assert!(!allows(">2", "2.0.post1") && allows(">2.post0", "2.0.post1"));
    }

    #[test]
    fn a_set_prints_sorted_and_without_repeats() {
        let specifiers: Specifiers = ">= 1.0, <2,>=1,".parse().unwrap();
        assert_eq!(specifiers.to_string(), "<2,>=1");
    }
}
