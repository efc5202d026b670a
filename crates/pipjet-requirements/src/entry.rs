//! One thing that the user asked for.

use std::path::PathBuf;

use pipjet_metadata::{Digest, ExtraName, Link, Marker, Origin, Requirement};

/// A requirement or constraint, with the options of its line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RequirementEntry {
    /// What is wanted.
    pub kind: RequirementKind,
    /// Whether it was given with `-e`.
    pub editable: bool,
    /// Where it was written.
    pub origin: Origin,
    /// `--hash` values, or those of a lock file.
    pub hashes: Vec<Digest>,
    /// `--config-settings` keys and values, in order. A key may repeat.
    pub config_settings: Vec<(String, String)>,
    /// The one index that its line ties it to. It may hold a secret.
    pub index_url: Option<String>,
    /// What pip calls a link that was written without `name @`: `name==version` for a wheel, or
    /// the name after `#egg=`.
    pub inferred_requirement: Option<String>,
    /// The file that a lock file chose, which stands in for all that the indexes have.
    pub locked: Option<LockedFile>,
    /// The `--target` of its line, as an absolute path.
    pub target_dir: Option<PathBuf>,
}

/// What an [`Entry`] points at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RequirementKind {
    /// A package whose name is known. The name of a wheel, or `#egg=`, is enough.
    Named(Requirement),
    /// A directory, archive or repository whose name only its metadata can tell.
    Unnamed {
        /// Where it is.
        link: Link,
        /// The extras in `path[extras]`, sorted.
        extras: Vec<ExtraName>,
        /// When it applies.
        marker: Option<Marker>,
    },
}

/// A wheel or source archive that a lock file names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockedFile {
    /// Where it is.
    pub link: Link,
    /// When it was uploaded, in the form of RFC 3339.
    pub upload_time: Option<String>,
}

impl RequirementEntry {
    /// An entry without options.
    pub fn new(kind: RequirementKind, origin: Origin) -> Self {
        Self {
            kind,
            editable: false,
            origin,
            hashes: Vec::new(),
            config_settings: Vec::new(),
            index_url: None,
            inferred_requirement: None,
            locked: None,
            target_dir: None,
        }
    }

    /// Its requirement, if its name is known.
    pub fn requirement(&self) -> Option<&Requirement> {
        match &self.kind {
            RequirementKind::Named(requirement) => Some(requirement),
            RequirementKind::Unnamed { .. } => None,
        }
    }

    /// The link that it was given as, if any.
    pub fn link(&self) -> Option<&Link> {
        match &self.kind {
            RequirementKind::Named(requirement) => requirement.link(),
            RequirementKind::Unnamed { link, .. } => Some(link),
        }
    }

    /// The extras that are wanted.
    pub fn extras(&self) -> &[ExtraName] {
        match &self.kind {
            RequirementKind::Named(Requirement { extras, .. })
            | RequirementKind::Unnamed { extras, .. } => extras,
        }
    }

    /// When it applies.
    pub fn marker(&self) -> Option<&Marker> {
        match &self.kind {
            RequirementKind::Named(Requirement { marker, .. })
            | RequirementKind::Unnamed { marker, .. } => marker.as_ref(),
        }
    }
}
