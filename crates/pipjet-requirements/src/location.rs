//! Locates and reads requirements files and lock files, by path or URL.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_metadata::{Link, redact, text};
use pipjet_platform::{os_text, path::normalize};

use crate::{Error, GlobalOption, RequirementsReader, limits::MAX_BYTES, path_or_url::has_scheme};

#[derive(Clone)]
pub(crate) struct FileLocation {
    /// The path or URL for messages, with credentials redacted.
    pub(crate) shown: Arc<str>,
    pub(crate) path_or_url: PathOrUrl,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum PathOrUrl {
    /// An absolute path.
    Path(PathBuf),
    Url(Link),
}

impl FileLocation {
    /// A path or URL as the user gave it.
    pub(crate) fn new(text: &str, working_dir: &Path) -> Self {
        let url = text.parse().ok().filter(|_| has_scheme(text, &["http", "https", "file"]));
        let path_or_url = url.map_or_else(
            || PathOrUrl::Path(working_dir.join(os_text::to_path(text))),
            PathOrUrl::Url,
        );
        Self { shown: redact(text).into(), path_or_url }
    }

    /// Resolves `reference`, a path or URL written in this file, relative to this file.
    pub(crate) fn join(&self, reference: &str) -> Option<Self> {
        let path_or_url = match &self.path_or_url {
            PathOrUrl::Url(link) => {
                PathOrUrl::Url(link.to_url().ok()?.join(reference).ok()?.into())
            }
            PathOrUrl::Path(path) => match Self::new(reference, path.parent()?).path_or_url {
                PathOrUrl::Path(path) => PathOrUrl::Path(normalize(&path)),
                url => url,
            },
        };
        let shown = match &path_or_url {
            PathOrUrl::Path(path) => path.display().to_string(),
            PathOrUrl::Url(link) => link.to_string(),
        };
        Some(Self { shown: shown.into(), path_or_url })
    }

    /// Whether both locations name the same file. Symbolic links are not followed.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (&self.path_or_url, &other.path_or_url) {
            (PathOrUrl::Path(one), PathOrUrl::Path(other)) => normalize(one) == normalize(other),
            (one, other) => one == other,
        }
    }

    /// Reads or fetches the file's text. `unreadable` builds the error for a local file that cannot
    /// be read.
    pub(crate) fn read(
        &self,
        reader: &RequirementsReader<'_>,
        options: &[GlobalOption],
        unreadable: impl FnOnce(io::Error) -> Error,
    ) -> Result<String, Error> {
        let elsewhere = || io::Error::other("a file: URL cannot name another host");
        let text = match &self.path_or_url {
            PathOrUrl::Path(path) => read_text(path).map_err(unreadable)?,
            PathOrUrl::Url(link) if link.is_file() => {
                let path = link.to_path().ok_or_else(elsewhere);
                path.and_then(|path| read_text(&path)).map_err(unreadable)?
            }
            PathOrUrl::Url(link) => {
                text::decode(&(reader.fetch)(link, options).map_err(Error::Fetch)?)
            }
        };
        reader.budget.add_text(&text, &self.shown).map(|()| text)
    }
}

/// Reads a text file, and detects its encoding.
pub(crate) fn read_text(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    if File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
        return Err(io::Error::other(format!("larger than the limit of {} MiB", MAX_BYTES >> 20)));
    }
    Ok(text::decode(&bytes))
}

/// `path` from the root, as Python's `abspath` gives it: links are not followed.
pub(crate) fn absolute(working_dir: &Path, path: impl AsRef<Path>) -> PathBuf {
    normalize(&working_dir.join(path))
}
