//! The configuration of indexes and `--find-links`.

use std::str::FromStr;

use crate::{IndexPin, PackageSet};

/// The locations that an [`IndexClient`](crate::IndexClient) queries. Each is a URL or a local
/// path.
#[derive(Clone, Debug, Default)]
pub struct IndexSettings {
    /// `--index-url`, then each `--extra-index-url`.
    pub indexes: Vec<String>,
    /// `--find-links`, with any `~` already expanded.
    pub find_links: Vec<String>,
    /// `--no-index`: neither `indexes` nor `pins` are queried.
    pub no_index: bool,
    /// The URL of the public default index. It is queried only if it is also among `indexes`.
    pub public_index: Option<String>,
    /// `--index-for`, and the `--index-url` of single requirements.
    pub pins: Vec<IndexPin>,
    /// `--index-strategy`
    pub strategy: IndexStrategy,
    /// `--refresh-package`
    pub refresh: PackageSet,
}

/// How several indexes are combined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IndexStrategy {
    /// pip's behaviour: the files of all indexes are merged, and an index that fails is skipped.
    #[default]
    Merge,
    /// A project comes from the first index that has it, and the public index is queried last. Only
    /// a 404 leads to the next index.
    First,
}

impl FromStr for IndexStrategy {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "merge" => Ok(Self::Merge),
            "first" => Ok(Self::First),
            _ => Err("choose from 'merge', 'first'"),
        }
    }
}
