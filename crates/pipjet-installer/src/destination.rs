//! Where packages go, and how.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_platform::path::{canonicalize_existing_prefix, relative};
use pipjet_python::{InstallLocation, Interpreter, Scheme, SchemeKind};

use crate::RestoreSource;

/// The directories to install into, and the settings for doing so.
#[derive(Clone, Debug)]
pub struct Destination {
    /// How files get there from the store.
    pub link_mode: LinkMode,
    /// What happens when two packages ship different bytes at one path.
    pub on_conflict: OnConflict,
    /// What happens to things that are in the way under `--target`.
    pub existing_target: ExistingTarget,
    /// Where to get the files that a removed package had written over.
    pub restore_source: Option<Arc<dyn RestoreSource>>,
    /// The Python that scripts start.
    pub interpreter: PathBuf,
    pub(crate) python_version: (u64, u64),
    /// The directories, without links.
    pub(crate) scheme: Scheme,
    pub(crate) kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A venv's own directories.
    Venv,
    /// A `--target` directory, which holds libraries and data side by side.
    Target,
    Other,
}

/// How a stored file gets into an environment. Where a way does not work, the file is copied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LinkMode {
    /// Clone, or else hard-link if this is a venv with the same owner as the store.
    ///
    /// Directories of a temporary store are moved, after which only the wheel's `.dist-info` can be
    /// read or installed. Choose another mode for a wheel that will be needed again.
    #[default]
    Automatic,
    /// Share the file's blocks until one side changes.
    Clone,
    /// Share the file itself.
    Hardlink,
    /// Share nothing.
    Copy,
}

/// What happens when two packages ship different bytes at one path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnConflict {
    /// The later one wins, as with pip, and a warning names both.
    #[default]
    Warn,
    /// Nothing is installed.
    Error,
}

/// What happens to a file or directory at the top of `--target` when a package brings one too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ExistingTarget {
    /// It stays, with a warning.
    #[default]
    Keep,
    /// It is replaced whole, as `--upgrade` asks.
    Replace,
}

impl Destination {
    /// The directories that pip would use for `location`, with default settings.
    pub fn new(interpreter: &Interpreter, location: &InstallLocation) -> Self {
        let Scheme { purelib, platlib, scripts, data, include } = interpreter.scheme(location);
        let [purelib, platlib, scripts, data, include] = [purelib, platlib, scripts, data, include]
            .map(|dir| canonicalize_existing_prefix(&dir));
        let kind = match location.kind {
            SchemeKind::Target(_) => Kind::Target,
            SchemeKind::Default if interpreter.is_venv() && location.root.is_none() => Kind::Venv,
            _ => Kind::Other,
        };
        let scheme = if kind == Kind::Target {
            // What is in the target is replaced or kept by name, so links in it are not followed.
            let spelled = interpreter.scheme(location);
            let inside = |dir| data.join(relative(&spelled.data, dir));
            let (scripts, include) = (inside(&spelled.scripts), inside(&spelled.include));
            Scheme { purelib: data.clone(), platlib: data.clone(), scripts, data, include }
        } else {
            Scheme { purelib, platlib, scripts, data, include }
        };
        let version = interpreter.python_version();
        Self {
            link_mode: LinkMode::default(),
            on_conflict: OnConflict::default(),
            existing_target: ExistingTarget::default(),
            restore_source: None,
            interpreter: interpreter.executable().to_owned(),
            python_version: (version.major.into(), version.minor.into()),
            scheme,
            kind,
        }
    }

    /// The library directory that is locked, and that holds the journal.
    pub fn purelib(&self) -> &Path {
        &self.scheme.purelib
    }

    /// Each library directory once.
    pub(crate) fn libraries(&self) -> impl Iterator<Item = &Path> {
        let Scheme { purelib, platlib, .. } = &self.scheme;
        [purelib.as_path()].into_iter().chain((platlib != purelib).then_some(platlib.as_path()))
    }
}
