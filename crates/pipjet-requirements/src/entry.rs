//! One parsed requirement or constraint.

use std::path::PathBuf;

use pipjet_metadata::{Digest, ExtraName, Link, Marker, Origin, Requirement};

/// A requirement or constraint, with the options of its line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RequirementEntry {
    /// The requirement, or the path or URL if its name is not known yet.
    pub kind: RequirementKind,
    /// Whether the requirement was given with `-e`.
    pub editable: bool,
    /// Where the user wrote the requirement.
    pub origin: Origin,
    /// `--hash` values, or those of a lock file.
    pub hashes: Vec<Digest>,
    /// `--config-settings` keys and values, in order. A key may repeat.
    pub config_settings: Vec<(String, String)>,
    /// The `--index-url` on the requirement's line, which pins it to that index. It may contain
    /// credentials.
    pub index_url: Option<String>,
    /// The requirement that pip shows for a link written without `name @`: `name==version` for a
    /// wheel, or the name after `#egg=`.
    pub inferred_requirement: Option<String>,
    /// The file that a lock file selected. It is used in place of the project's files on the
    /// indexes.
    pub locked: Option<LockedFile>,
    /// The `--target` on the requirement's line, as an absolute path.
    pub target_dir: Option<PathBuf>,
}

/// What a [`RequirementEntry`] requires.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RequirementKind {
    /// A package whose name is known. The name of a wheel, or `#egg=`, is enough.
    Named(Requirement),
    /// A directory, archive or repository whose name is known only from its metadata.
    Unnamed {
        /// The path or URL.
        link: Link,
        /// The extras in `path[extras]`, sorted.
        extras: Vec<ExtraName>,
        /// The environment marker.
        marker: Option<Marker>,
    },
}

/// A wheel or source distribution that a lock file names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockedFile {
    /// The file's URL.
    pub link: Link,
    /// The upload time, in RFC 3339 format.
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

    /// The requirement, if its name is known.
    pub fn requirement(&self) -> Option<&Requirement> {
        match &self.kind {
            RequirementKind::Named(requirement) => Some(requirement),
            RequirementKind::Unnamed { .. } => None,
        }
    }

    /// The path or URL, if the entry has one.
    pub fn link(&self) -> Option<&Link> {
        match &self.kind {
            RequirementKind::Named(requirement) => requirement.link(),
            RequirementKind::Unnamed { link, .. } => Some(link),
        }
    }

    /// The requested extras.
    pub fn extras(&self) -> &[ExtraName] {
        match &self.kind {
            RequirementKind::Named(Requirement { extras, .. })
            | RequirementKind::Unnamed { extras, .. } => extras,
        }
    }

    /// The environment marker.
    pub fn marker(&self) -> Option<&Marker> {
        match &self.kind {
            RequirementKind::Named(Requirement { marker, .. })
            | RequirementKind::Unnamed { marker, .. } => marker.as_ref(),
        }
    }
}
