//! Where to look.

use std::str::FromStr;

use crate::{IndexPin, PackageSet};

/// The places that a [`Finder`](crate::Finder) searches. Each is a URL or a local path.
#[derive(Clone, Debug, Default)]
pub struct IndexSettings {
    /// `--index-url`, then each `--extra-index-url`.
    pub indexes: Vec<String>,
    /// `--find-links`, with any `~` already expanded.
    pub find_links: Vec<String>,
    /// `--no-index`: neither `indexes` nor `ties` are asked.
    pub no_index: bool,
    /// The public default index, which counts only if it is among `indexes`.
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
    /// pip's way: the files of all indexes compete, and an index that fails is passed over.
    #[default]
    Merge,
    /// A name comes from the first index that has it, and the public one is asked last. Only a 404
    /// moves on.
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
