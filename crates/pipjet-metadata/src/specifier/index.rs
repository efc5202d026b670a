//! Tests a version against thousands of specifiers without visiting each.

use std::collections::{BTreeSet, HashSet};

use super::{Operator, Specifier};
use crate::Version;

/// The specifiers of a large set, arranged for lookup.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct SpecifierIndex {
    /// The operands of `!=`.
    excluded: BTreeSet<Version>,
    /// The epoch and then the release of each operand of `!=` with `.*`.
    excluded_prefixes: BTreeSet<Vec<u64>>,
    /// The distinct lengths of those prefixes.
    prefix_lengths: BTreeSet<usize>,
    /// The remaining specifiers, without duplicates and without bounds that others imply.
    others: Vec<Specifier>,
}

impl SpecifierIndex {
    pub(super) fn new(specifiers: &[Specifier]) -> Self {
        use Operator::{Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual, NotEqualPrefix};
        let operands = |operators: &'static [Operator]| {
            let matching = specifiers.iter().filter(|it| operators.contains(&it.operator));
            matching.filter_map(Specifier::version)
        };
        let lower = operands(&[Greater, GreaterOrEqual]).max().map(base_version);
        let upper = operands(&[Less, LessOrEqual]).min().map(base_version);
        // `<` and `>` have exceptions within their own release, so only the bounds in other
        // releases are certain to be implied by the tightest one.
        let is_needed = |specifier: &&Specifier| {
            let base = || specifier.version().map(base_version);
            match specifier.operator {
                NotEqual | NotEqualPrefix => false,
                Greater | GreaterOrEqual => base() == lower,
                Less | LessOrEqual => base() == upper,
                _ => true,
            }
        };
        let mut seen = HashSet::new();
        let others = specifiers.iter().filter(is_needed);
        let excluded_prefixes = BTreeSet::from_iter(
            operands(&[NotEqualPrefix]).map(|it| prefix(it, it.release().len() + 1)),
        );
        Self {
            excluded: operands(&[NotEqual]).cloned().collect(),
            prefix_lengths: excluded_prefixes.iter().map(Vec::len).collect(),
            excluded_prefixes,
            others: others.filter(|it| seen.insert(it.equivalence_key())).cloned().collect(),
        }
    }

    pub(super) fn contains(&self, version: &Version) -> bool {
        let has_excluded_prefix =
            |length: &usize| self.excluded_prefixes.contains(&prefix(version, *length));
        let is_excluded = self.excluded.contains(version)
            || version.is_local() && self.excluded.contains(&version.clone().without_local())
            || self.prefix_lengths.iter().any(has_excluded_prefix);
        !is_excluded && self.others.iter().all(|specifier| specifier.contains(version))
    }
}

fn base_version(version: &Version) -> Version {
    Version::new(version.release()).with_epoch(version.epoch())
}

/// The first `length` numbers of the epoch and release, padded with zeros.
fn prefix(version: &Version, length: usize) -> Vec<u64> {
    let numbers = [version.epoch()].into_iter().chain(version.release().iter().copied());
    numbers.chain(std::iter::repeat(0)).take(length).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_agrees_with_testing_each_specifier() {
        let suffixes = ["", "rc1", ".post0", ".post1", ".dev0", "+cpu", ".*"];
        let releases = ["1", "1.0", "1.1", "1!1"];
        let texts =
            Vec::from_iter(releases.iter().flat_map(|it| suffixes.map(|s| format!("{it}{s}"))));
        let versions = Vec::from_iter(texts.iter().filter_map(|it| it.parse::<Version>().ok()));
        let specifiers =
            Vec::from_iter(Operator::MATCH_ORDER.iter().flat_map(|operator| {
                texts.iter().filter_map(|text| Specifier::new(*operator, text))
            }));
        for pair in
            specifiers.iter().flat_map(|a| specifiers.iter().map(|b| [a.clone(), b.clone()]))
        {
            let index = SpecifierIndex::new(&pair);
            for version in &versions {
                let expected = pair.iter().all(|specifier| specifier.contains(version));
                assert_eq!(index.contains(version), expected, "{version} in {pair:?}");
            }
        }
    }
}
