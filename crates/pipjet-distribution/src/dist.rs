//! One distribution: a wheel, an sdist, a project directory or a repository.

use pipjet_build::BuildStack;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_index::IndexFile;
use pipjet_metadata::{
    Algorithm, Digest, DirectUrl, DirectUrlKind, ExtraName, Link, PackageName, WheelFilename,
};
use pipjet_vcs::Repository;

use crate::error::INCOMPATIBLE_WHEEL;

/// A distribution's location, and the user's options for it.
#[derive(Clone, Debug)]
pub struct Dist {
    /// Its URL or path.
    pub link: Link,
    /// What the link points to.
    pub kind: DistKind,
    /// The package that it should hold. `None` for a path or URL that was given without a name.
    pub name: Option<PackageName>,
    /// That name as its requirement spells it, if it is a source.
    pub raw_name: Option<String>,
    /// Its entry on an index page, if it was found on one.
    pub index_file: Option<IndexFile>,
    /// Whether the user's `--hash` contradicts the hash that its index gives, and so replaces it.
    pub ignores_index_hash: bool,
    /// What to record in `direct_url.json`, in place of what the link implies.
    pub direct_url: Option<DirectUrl>,
    /// `--editable`
    pub editable: bool,
    /// `--config-settings`
    pub config_settings: Vec<(String, String)>,
    /// Set if only its dependencies are needed, as under `--only-deps`: the extras to include.
    pub only_dependencies: Option<Vec<ExtraName>>,
    /// The builds that need it.
    pub nesting: BuildNesting,
}

/// What a [`Dist`]'s link points to.
#[derive(Clone, Debug)]
pub enum DistKind {
    /// A wheel.
    Wheel(WheelFilename),
    /// An sdist, or another archive of a source tree.
    SourceArchive,
    /// A local project directory.
    Directory,
    /// A version control repository.
    Repository(Repository),
}

/// The nested builds that are waiting for a distribution. Empty unless it is a build requirement.
#[derive(Clone, Debug, Default)]
pub struct BuildNesting {
    /// The sources that are being built, for detecting cycles.
    pub stack: BuildStack,
    /// How many builds are waiting.
    pub depth: usize,
}

/// Identifies the tasks of one distribution.
///
/// The build depth is part of the key to prevent deadlock. A build then waits only for deeper
/// builds, so a cycle of build requirements grows until it is detected.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DistKey {
    link: Link,
    ignores_index_hash: bool,
    editable: bool,
    config_settings: Vec<(String, String)>,
    depth: usize,
}

impl Dist {
    /// The distribution at `link`, with no options.
    pub fn new(link: Link, name: Option<PackageName>) -> Result<Self> {
        let kind = if link.vcs().is_some() {
            DistKind::Repository(Repository::parse(&link)?)
        } else if link.is_wheel() {
            let filename = link.file_name().parse();
            DistKind::Wheel(filename.map_err(|it| Diagnostic::from_error(INCOMPATIBLE_WHEEL, &it))?)
        } else if link.to_path().is_some_and(|path| path.is_dir()) {
            DistKind::Directory
        } else {
            DistKind::SourceArchive
        };
        Ok(Self {
            link,
            kind,
            name,
            raw_name: None,
            index_file: None,
            ignores_index_hash: false,
            direct_url: None,
            editable: false,
            config_settings: Vec::new(),
            only_dependencies: None,
            nesting: BuildNesting::default(),
        })
    }

    /// Its parsed file name, if it is a wheel.
    pub fn wheel(&self) -> Option<&WheelFilename> {
        match &self.kind {
            DistKind::Wheel(filename) => Some(filename),
            _ => None,
        }
    }

    /// Whether it must be built before it can be installed.
    pub fn is_source(&self) -> bool {
        self.wheel().is_none()
    }

    /// Whether it is a single file, and so has a hash.
    pub fn is_archive(&self) -> bool {
        matches!(self.kind, DistKind::Wheel(_) | DistKind::SourceArchive)
    }

    /// Its size in bytes, if its index gives that.
    pub fn size(&self) -> Option<u64> {
        self.index_file.as_ref().and_then(|file| file.size)
    }

    /// The link as pip shows it, with the page that lists it.
    pub fn describe_link(&self) -> String {
        let listed = self.name.as_ref().zip(self.index_file.as_ref());
        listed.map_or_else(|| self.link.to_string(), |(name, file)| file.describe(name))
    }

    /// Its name for messages, or its link if it has no name.
    pub fn display_name(&self) -> String {
        self.name.as_ref().map_or_else(|| self.link.to_string(), ToString::to_string)
    }

    pub(crate) fn is_build_requirement(&self) -> bool {
        self.nesting.depth > 0
    }

    /// Whether it is from an index or names a commit. pip caches the wheels of such sources too.
    pub(crate) fn is_pinned_source(&self) -> bool {
        self.index_file.is_some()
            || matches!(&self.kind, DistKind::Repository(it) if it.has_full_commit_hash())
    }

    pub(crate) fn key(&self) -> DistKey {
        DistKey {
            editable: self.editable,
            config_settings: self.config_settings.clone(),
            depth: self.nesting.depth,
            ..self.archive_key()
        }
    }

    /// The key of its archive, which all builds and the target environment share.
    pub(crate) fn archive_key(&self) -> DistKey {
        DistKey {
            link: self.link.clone(),
            ignores_index_hash: self.ignores_index_hash,
            editable: false,
            config_settings: Vec::new(),
            depth: 0,
        }
    }

    /// The hash that its index or URL gives: SHA-256 if there is one, else the strongest.
    pub fn expected_digest(&self) -> Option<Digest> {
        if self.ignores_index_hash {
            return None;
        }
        let listed = self.index_file.iter().flat_map(|file| &file.digests);
        let best = listed.min_by_key(|digest| digest.algorithm() != Algorithm::Sha256);
        best.cloned().or_else(|| self.link.hash())
    }

    /// The SHA-256 that its index or URL gives. A malformed one, which other files may be listed
    /// with too, does not identify it.
    pub(crate) fn expected_sha256(&self) -> Option<Digest> {
        self.expected_digest()
            .filter(|it| it.algorithm() == Algorithm::Sha256 && it.is_well_formed())
    }

    /// Its path if it is local, else its URL.
    pub(crate) fn display_location(&self) -> String {
        let path = self.link.to_path().map(|path| path.display().to_string());
        path.unwrap_or_else(|| self.link.without_fragment().to_string())
    }

    /// The direct URL of an archive. As in pip, its hash is the link's own if there is one, and
    /// otherwise the `computed` SHA-256.
    pub(crate) fn archive_direct_url(&self, computed: Option<&Digest>) -> DirectUrl {
        let hashes = Vec::from_iter(self.expected_digest().or_else(|| computed.cloned()));
        DirectUrl {
            url: self.link.without_fragment(),
            subdirectory: self.link.subdirectory().map(Into::into),
            kind: DirectUrlKind::Archive { hashes },
        }
    }
}
