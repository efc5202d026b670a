//! One concrete thing that a package can be got from.

use pipjet_build::BuildStack;
use pipjet_diagnostics::Diagnostic;
use pipjet_index::IndexFile;
use pipjet_metadata::{Algorithm, Digest, DirectUrl, ExtraName, Link, PackageName, WheelFilename};
use pipjet_vcs::Repository;

use crate::{Result, error::UNSUPPORTED_WHEEL};

/// A wheel, source archive, directory or repository, and how it is to be built.
#[derive(Clone, Debug)]
pub(crate) struct Artifact {
    pub(crate) link: Link,
    pub(crate) form: Form,
    /// The package that it should hold, unless only its metadata can tell.
    pub(crate) name: Option<PackageName>,
    /// What an index said about it, if that is where it was found.
    pub(crate) listed: Option<IndexFile>,
    /// What `direct_url.json` is to say, if not what the link would give.
    pub(crate) origin: Option<DirectUrl>,
    pub(crate) editable: bool,
    pub(crate) config_settings: Vec<(String, String)>,
    /// With `--only-deps`, the extras whose dependencies are all that is wanted of it.
    pub(crate) only_dependencies: Option<Vec<ExtraName>>,
    pub(crate) nesting: Nesting,
}

/// The builds that are waiting for an artifact. There are none unless it is a build requirement.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nesting {
    pub(crate) chain: BuildStack,
    pub(crate) depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Wheel(WheelFilename),
    SourceArchive,
    Dir,
    Repository(Repository),
}

/// What makes the work on two artifacts the same work.
///
/// The depth keeps waits from going round: a build only ever waits for deeper ones, so a cycle
/// grows until it is seen rather than locking up.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    link: Link,
    editable: bool,
    depth: usize,
}

impl Artifact {
    pub(crate) fn at(link: Link, name: Option<PackageName>) -> Result<Self> {
        let form = if link.vcs().is_some() {
            Form::Repository(Repository::parse(&link)?)
        } else if link.is_wheel() {
            let filename = link.file_name().parse();
            Form::Wheel(
                filename.map_err(|error| Diagnostic::from_error(UNSUPPORTED_WHEEL, &error))?,
            )
        } else if link.to_path().is_some_and(|path| path.is_dir()) {
            Form::Dir
        } else {
            Form::SourceArchive
        };
        Ok(Self {
            link,
            form,
            name,
            listed: None,
            origin: None,
            editable: false,
            config_settings: Vec::new(),
            only_dependencies: None,
            nesting: Nesting::default(),
        })
    }

    pub(crate) fn key(&self) -> Key {
        let depth = self.nesting.depth;
        Key { link: self.link.clone(), editable: self.editable, depth }
    }

    /// The key of its bytes alone, which are the same whoever wants them.
    pub(crate) fn file_key(&self) -> Key {
        Key { link: self.link.clone(), editable: false, depth: 0 }
    }

    pub(crate) fn wheel(&self) -> Option<&WheelFilename> {
        match &self.form {
            Form::Wheel(filename) => Some(filename),
            _ => None,
        }
    }

    /// Whether it is a single file, and so has a hash.
    pub(crate) fn is_archive(&self) -> bool {
        matches!(self.form, Form::Wheel(_) | Form::SourceArchive)
    }

    pub(crate) fn size(&self) -> Option<u64> {
        self.listed.as_ref().and_then(|file| file.size)
    }

    /// The hash that its index or URL gives: SHA-256 if there is one, else the strongest.
    pub(crate) fn claimed_digest(&self) -> Option<Digest> {
        let listed = self.listed.iter().flat_map(|file| file.digests.iter().cloned());
        let rank = |digest: &Digest| (digest.algorithm() == Algorithm::Sha256, digest.algorithm());
        listed.max_by_key(rank).or_else(|| self.link.hash())
    }

    /// Its SHA-256, if that is known without a look at the file.
    pub(crate) fn claimed_sha256(&self) -> Option<Digest> {
        self.claimed_digest().filter(|digest| digest.algorithm() == Algorithm::Sha256)
    }

    /// Its path if it is local, else its URL.
    pub(crate) fn location(&self) -> String {
        let path = self.link.to_path().map(|path| path.display().to_string());
        path.unwrap_or_else(|| self.link.without_fragment().to_string())
    }

    /// What messages call it.
    pub(crate) fn title(&self) -> String {
        self.name.as_ref().map_or_else(|| self.link.to_string(), ToString::to_string)
    }
}
