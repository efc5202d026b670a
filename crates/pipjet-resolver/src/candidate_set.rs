//! Sets of one project's candidates, which serve as PubGrub's version sets.
//!
//! PEP 440 specifiers do not map to simple version intervals, because of local versions,
//! post-releases and `===`. Numbering the releases that exist makes every set exact, and reduces
//! set operations to comparisons of small integers.

use std::{cmp::Ordering, fmt, ops::Range};

use pipjet_metadata::{Operator, Specifier, Specifiers, Version};

use crate::Release;

/// One candidate of a project: a position among its releases, or one of the constants below.
pub(crate) type CandidateId = u32;

/// The installed version.
pub(crate) const INSTALLED: CandidateId = 1 << 30;
/// A placeholder for all releases until they have been fetched from the index.
pub(crate) const UNFETCHED: CandidateId = INSTALLED + 1;
/// The first of the project's links.
pub(crate) const FIRST_LINK: CandidateId = INSTALLED + 2;

/// A set of candidates, stored as ascending range boundaries: start, end, start, end and so on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct CandidateSet(Vec<CandidateId>);

impl CandidateSet {
    /// The releases that `specifiers` allow, pre-releases included.
    pub(crate) fn matching(specifiers: &Specifiers, releases: &[Release]) -> Self {
        // No specifier changes its result between two cuts, so testing the first release of each
        // interval is enough.
        let (mut cuts, mut spans) = (vec![0], Vec::new());
        for specifier in specifiers.iter() {
            spans.extend(add_cuts(specifier, releases, &mut cuts));
        }
        spans.sort_unstable();
        spans.dedup();
        cuts.extend(spans.into_iter().flat_map(|[start, end]| start..=end));
        cuts.sort_unstable();
        cuts.push(releases.len());
        cuts.dedup();
        Self::from_boundaries(cuts.into_iter().map(|cut| {
            let release = releases.get(cut);
            (
                cut as CandidateId,
                release.is_some_and(|release| specifiers.contains(&release.version)),
            )
        }))
    }

    pub(crate) fn one(id: CandidateId) -> Self {
        Self(vec![id, id + 1])
    }

    pub(crate) fn span(ids: Range<CandidateId>) -> Self {
        Self::from_boundaries([(ids.start, !ids.is_empty()), (ids.end, false)])
    }

    /// Every one of `releases`.
    pub(crate) fn all(releases: &[Release]) -> Self {
        Self::span(0..releases.len() as CandidateId)
    }

    pub(crate) fn has(&self, id: CandidateId) -> bool {
        self.0.partition_point(|&boundary| boundary <= id) % 2 == 1
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The only member, if there is exactly one.
    pub(crate) fn single(&self) -> Option<CandidateId> {
        match self.0[..] {
            [start, end] if start + 1 == end => Some(start),
            _ => None,
        }
    }

    pub(crate) fn and(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a && b)
    }

    pub(crate) fn or(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a || b)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a && !b)
    }

    /// The ranges of consecutive members, lowest first. An unbounded last range is left out.
    pub(crate) fn runs(&self) -> impl DoubleEndedIterator<Item = Range<CandidateId>> {
        self.0.chunks_exact(2).map(|run| run[0]..run[1])
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = CandidateId> {
        self.runs().flatten()
    }

    pub(crate) fn into_descending(self) -> impl Iterator<Item = CandidateId> {
        (0..self.0.len() / 2).flat_map(move |run| self.0[2 * run]..self.0[2 * run + 1]).rev()
    }

    /// Builds a set from ascending points, each with whether the interval that starts there is in
    /// the set.
    fn from_boundaries(points: impl IntoIterator<Item = (CandidateId, bool)>) -> Self {
        let mut boundaries = Vec::new();
        for (point, inside) in points {
            if inside != (boundaries.len() % 2 == 1) {
                boundaries.push(point);
            }
        }
        Self(boundaries)
    }

    fn combine(&self, other: &Self, keep: impl Fn(bool, bool) -> bool) -> Self {
        let (mut left, mut right) = (0, 0);
        Self::from_boundaries(std::iter::from_fn(|| {
            let (a, b) = (self.0.get(left), other.0.get(right));
            let point = a.into_iter().chain(b).min()?;
            left += usize::from(a == Some(point));
            right += usize::from(b == Some(point));
            Some((*point, keep(left % 2 == 1, right % 2 == 1)))
        }))
    }
}

/// Adds the positions at which a prefix of `specifier` starts and stops matching. Returns the span
/// of versions with the same release segment as its own, each of which may give another result.
fn add_cuts(
    specifier: &Specifier,
    releases: &[Release],
    cuts: &mut Vec<usize>,
) -> Option<[usize; 2]> {
    let bound = specifier.version()?;
    let span = |length| {
        let order = |release: &Release| compare_release(&release.version, bound, length);
        let start = releases.partition_point(|release| order(release).is_lt());
        [start, start + releases[start..].partition_point(|release| order(release).is_le())]
    };
    match specifier.operator() {
        Operator::EqualPrefix | Operator::NotEqualPrefix => {
            cuts.extend(span(bound.release().len()));
        }
        Operator::Compatible => cuts.extend(span(bound.release().len() - 1)),
        _ => {}
    }
    Some(span(usize::MAX))
}

/// Compares the epochs, then up to `length` components of the release segments.
fn compare_release(a: &Version, b: &Version, length: usize) -> Ordering {
    let (left, right) = (a.release(), b.release());
    let length = length.min(left.len().max(right.len()));
    let number = |numbers: &[u64], index: usize| numbers.get(index).copied().unwrap_or(0);
    let mut orders = (0..length).map(|index| number(left, index).cmp(&number(right, index)));
    a.epoch().cmp(&b.epoch()).then(orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal))
}

impl pubgrub::VersionSet for CandidateSet {
    type V = CandidateId;

    fn empty() -> Self {
        Self::default()
    }

    fn singleton(id: CandidateId) -> Self {
        Self::one(id)
    }

    fn complement(&self) -> Self {
        Self(vec![0]).without(self)
    }

    fn intersection(&self, other: &Self) -> Self {
        self.and(other)
    }

    fn union(&self, other: &Self) -> Self {
        self.or(other)
    }

    fn difference(&self, other: &Self) -> Self {
        self.without(other)
    }

    fn contains(&self, id: &CandidateId) -> bool {
        self.has(*id)
    }

    fn subset_of(&self, other: &Self) -> bool {
        self.without(other).is_empty()
    }
}

impl fmt::Display for CandidateSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::{collection, prelude::*, sample::select, string::string_regex};
    use pubgrub::VersionSet;

    use super::*;

    const VERSION: &str =
        r"(1!)?[0-2](\.[0-2]){0,2}((a|rc)[01])?(\.post[01])?(\.dev[01])?(\+(cpu|1))?";
    const SIGNS: &[&str] = &["==", "!=", "<", "<=", ">", ">=", "~=", "==="];
    const PLAIN: &str = r"[0-2](\.[0-2]){0,2}(\+cpu|\.\*)?";

    fn version() -> impl Strategy<Value = String> {
        prop_oneof![string_regex(VERSION).unwrap(), string_regex(PLAIN).unwrap()]
    }

    fn releases(texts: &[String]) -> Vec<Release> {
        let versions: BTreeSet<Version> = texts.iter().flat_map(|text| text.parse()).collect();
        let release = |version| Release { version, yanked: false, has_wheel: true };
        versions.into_iter().map(release).collect()
    }

    fn set(bits: u8) -> CandidateSet {
        CandidateSet::from_boundaries((0..=8).map(|id| (id, u32::from(bits) >> id & 1 == 1)))
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(1000))]

        #[test]
        fn ranges_agree_with_specifiers(
            versions in collection::vec(version(), 0..40),
            written in collection::vec((select(SIGNS), version()), 0..3),
        ) {
            let releases = releases(&versions);
            let specifiers: Specifiers =
                written.iter().flat_map(|(sign, bound)| format!("{sign}{bound}").parse()).collect();
            let expected = (0..).zip(&releases).filter(|(_, it)| specifiers.contains(&it.version));
            prop_assert_eq!(
                CandidateSet::matching(&specifiers, &releases).iter().collect::<Vec<_>>(),
                expected.map(|(id, _)| id).collect::<Vec<CandidateId>>()
            );
        }

        #[test]
        fn set_operations_agree_with_bits(a: u8, b: u8) {
            prop_assert_eq!(set(a).and(&set(b)), set(a & b));
            prop_assert_eq!(set(a).or(&set(b)), set(a | b));
            prop_assert_eq!(set(a).and(&set(b).complement()), set(a & !b));
        }
    }
}
