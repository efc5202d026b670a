//! The core metadata of a distribution, and comparisons between two copies of it.

use std::{
    collections::{BTreeSet, HashSet},
    sync::Arc,
};

use pipjet_diagnostics::{Budget, OverBudget, Reservation};
use pipjet_metadata::{CoreMetadata, MetadataError};

/// A run keeps all the metadata that it has read, in case the resolver returns to a release.
static BYTES: Budget = Budget::new(512 << 20, "512 MiB of package metadata");
static CLAUSES: Budget =
    Budget::new(2_000_000, "2,000,000 dependencies, specifiers and extras in package metadata");

/// The metadata of a distribution.
#[derive(Debug)]
pub struct DistMetadata {
    /// The METADATA file. Empty for metadata that was read from a `pyproject.toml`.
    pub text: Vec<u8>,
    /// The parsed fields.
    pub core: Result<Arc<CoreMetadata>, MetadataError>,
    /// Whether the version is a placeholder, because only a build could give the real one.
    pub has_placeholder_version: bool,
    /// Whether it was not read from the whole wheel, and so must be compared with the wheel later.
    pub(crate) is_unverified: bool,
    _reservations: Option<[Reservation; 2]>,
}

/// A field on which two copies of the metadata differ, with the values that only one of them has.
pub(crate) struct Mismatch {
    pub(crate) field: &'static str,
    pub(crate) only_in_first: String,
    pub(crate) only_in_second: String,
}

impl DistMetadata {
    pub(crate) fn parse(text: Vec<u8>) -> Self {
        let core = CoreMetadata::parse(&text).map(Arc::new);
        Self {
            core,
            text,
            is_unverified: false,
            has_placeholder_version: false,
            _reservations: None,
        }
    }

    /// Counts this against the limits on all metadata together, for as long as it lives.
    pub(crate) fn counted(self) -> Result<Self, OverBudget> {
        let clauses = self.core.as_ref().map_or(0, |core| core.clause_count());
        let _reservations = Some([BYTES.reserve(self.text.len())?, CLAUSES.reserve(clauses)?]);
        Ok(Self { _reservations, ..self })
    }

    pub(crate) fn parse_unverified(text: Vec<u8>) -> Self {
        Self { is_unverified: true, ..Self::parse(text) }
    }

    pub(crate) fn with_placeholder_version(core: CoreMetadata) -> Self {
        Self { has_placeholder_version: true, ..core.into() }
    }
}

impl From<CoreMetadata> for DistMetadata {
    fn from(core: CoreMetadata) -> Self {
        let core = Ok(Arc::new(core));
        Self {
            text: Vec::new(),
            core,
            is_unverified: true,
            has_placeholder_version: false,
            _reservations: None,
        }
    }
}

/// Whether the resolver would treat both alike. A backend that rewrites a marker makes this false
/// although nothing changed, which only costs a second resolution.
pub(crate) fn resolves_alike(a: &CoreMetadata, b: &CoreMetadata) -> bool {
    let requirements = |core: &CoreMetadata| -> BTreeSet<_> {
        let python = core.requires_python.iter().map(ToString::to_string);
        core.requires_dist.iter().map(ToString::to_string).chain(python).collect()
    };
    (&a.name, &a.version, requirements(a)) == (&b.name, &b.version, requirements(b))
}

/// The first field on which `a` and `b` differ, in the order that pip compares them.
pub(crate) fn first_mismatch(a: &CoreMetadata, b: &CoreMetadata) -> Option<Mismatch> {
    let version = || {
        let [only_in_first, only_in_second] = [a, b].map(|it| it.version.to_string());
        (a.version != b.version).then_some(Mismatch {
            field: "Version",
            only_in_first,
            only_in_second,
        })
    };
    compare("Name", [&a.name], [&b.name])
        .or_else(version)
        .or_else(|| compare("Requires-Dist", &a.requires_dist, &b.requires_dist))
        .or_else(|| compare("Requires-Python", a.requires_python.iter(), b.requires_python.iter()))
        .or_else(|| compare("Provides-Extra", &a.provides_extra, &b.provides_extra))
}

fn compare<'a, T: ToString + 'a>(
    field: &'static str,
    a: impl IntoIterator<Item = &'a T>,
    b: impl IntoIterator<Item = &'a T>,
) -> Option<Mismatch> {
    let normalized = |item: &T| item.to_string().to_lowercase().replace('_', "-");
    let a: HashSet<_> = a.into_iter().map(normalized).collect();
    let b: HashSet<_> = b.into_iter().map(normalized).collect();
    let only = |a: &HashSet<String>, b| {
        let mut items: Vec<_> = a.difference(b).map(String::as_str).collect();
        items.sort_unstable();
        items.join(", ")
    };
    (a != b).then(|| Mismatch { field, only_in_first: only(&a, &b), only_in_second: only(&b, &a) })
}
