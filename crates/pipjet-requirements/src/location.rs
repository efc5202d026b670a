//! Where a requirements or lock file is, and how it is read.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_metadata::{Link, redact, text};
use pipjet_platform::path::normalize;

use crate::{Error, GlobalOption, RequirementsReader, argument::has_scheme};

/// The most that is read of any one file.
const MAX_BYTES: u64 = 256 << 20;

#[derive(Clone)]
pub(crate) struct Location {
    /// As it appears in messages.
    pub(crate) shown: Arc<str>,
    pub(crate) place: Place,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Place {
    /// Absolute.
    Path(PathBuf),
    Url(Link),
}

impl Location {
    /// A path or URL as the user gave it.
    pub(crate) fn new(text: &str, working_dir: &Path) -> Self {
        let url = text.parse().ok().filter(|_| has_scheme(text, &["http", "https", "file"]));
        let place = url.map_or_else(|| Place::Path(working_dir.join(text)), Place::Url);
        Self { shown: redact(text).into(), place }
    }

    /// What `reference` means inside this file.
    pub(crate) fn join(&self, reference: &str) -> Option<Self> {
        let place = match &self.place {
            Place::Url(link) => Place::Url(link.to_url().ok()?.join(reference).ok()?.into()),
            Place::Path(path) => match Self::new(reference, path.parent()?).place {
                Place::Path(path) => Place::Path(normalize(&path)),
                url => url,
            },
        };
        let shown = match &place {
            Place::Path(path) => path.display().to_string(),
            Place::Url(link) => link.to_string(),
        };
        Some(Self { shown: shown.into(), place })
    }

    /// Whether both are one file, as far as their names can tell.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (&self.place, &other.place) {
            (Place::Path(one), Place::Path(other)) => normalize(one) == normalize(other),
            (one, other) => one == other,
        }
    }

    /// The text of the file. `unreadable` gives the error for a local one that cannot be read.
    pub(crate) fn read(
        &self,
        reader: &RequirementsReader<'_>,
        options: &[GlobalOption],
        unreadable: impl FnOnce(io::Error) -> Error,
    ) -> Result<String, Error> {
        let path = match &self.place {
            Place::Path(path) => Some(path.clone()),
            Place::Url(link) if link.is_file() => link.to_path(),
            Place::Url(link) => {
                return Ok(text::decode(&(reader.fetch)(link, options).map_err(Error::Fetch)?));
            }
        };
        let elsewhere = || io::Error::other("a file: URL cannot name another host");
        path.ok_or_else(elsewhere).and_then(|path| read_text(&path)).map_err(unreadable)
    }
}

/// Reads a file in whichever encoding it was saved.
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
