//! The directories that packages are installed into, and the settings for installing them.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use pipjet_platform::path::{canonicalize_existing_prefix, relative};
use pipjet_python::{InstallLocation, Interpreter, Scheme, SchemeKind};
use pipjet_store::HashPolicy;

use crate::RestoreSource;

/// An install scheme, with the settings for installing into it.
#[derive(Clone, Debug)]
pub struct Destination {
    /// How files are transferred from the store.
    pub link_mode: LinkMode,
    /// When stored files are hashed before they are transferred.
    pub hash_policy: HashPolicy,
    /// What happens when two packages ship different bytes at one path.
    pub on_conflict: OnConflict,
    /// What happens to existing entries of a `--target` directory.
    pub existing_target: ExistingTarget,
    /// Supplies the original files of a package that a removed package had overwritten.
    pub restore_source: Option<Arc<dyn RestoreSource>>,
    /// The interpreter that installed scripts run under.
    pub interpreter: PathBuf,
    /// Whether a commit must leave no record of when and where it ran. It then waits for the disk.
    pub is_reproducible: bool,
    pub(crate) python: Interpreter,
    pub(crate) python_version: (u64, u64),
    /// The install scheme, with symlinks resolved.
    pub(crate) scheme: Scheme,
    pub(crate) kind: DestinationKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DestinationKind {
    /// A venv's own directories.
    Venv,
    /// A `--target` directory, which holds libraries and data side by side.
    Target,
    Other,
}

/// How a stored file is transferred into an environment. If that method fails, or would not
/// give the file the owner, group or ACL of a new one, the file is copied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LinkMode {
    /// Clone, or else hard-link if this is a venv with the same owner as the store.
    ///
    /// Directories are moved out of a temporary store, after which only the wheel's `.dist-info`
    /// can be read or installed. Use another mode for a wheel that is needed again.
    #[default]
    Automatic,
    /// Make a copy-on-write clone (a reflink).
    Clone,
    /// Make a hard link, so that editing the installed file also edits the stored one.
    Hardlink,
    /// Make an independent copy.
    Copy,
}

/// What happens when two packages ship different bytes at one path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnConflict {
    /// The later package overwrites the file, as with pip, and a warning names both packages.
    #[default]
    Warn,
    /// Nothing is installed.
    Error,
}

/// What happens to a top-level entry of a `--target` directory when a package has the same entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ExistingTarget {
    /// The existing entry is kept, with a warning.
    #[default]
    Keep,
    /// The existing entry is replaced entirely. `--upgrade` selects this.
    Replace,
}

impl Destination {
    /// The directories that pip would use for `location`, with default settings.
    pub fn new(interpreter: &Interpreter, location: &InstallLocation) -> Self {
        let Scheme { purelib, platlib, scripts, data, include } = interpreter.scheme(location);
        let [purelib, platlib, scripts, data, include] = [purelib, platlib, scripts, data, include]
            .map(|dir| canonicalize_existing_prefix(&dir));
        let kind = match location.kind {
            SchemeKind::Target(_) => DestinationKind::Target,
            SchemeKind::Default if interpreter.is_venv() && location.root.is_none() => {
                DestinationKind::Venv
            }
            _ => DestinationKind::Other,
        };
        let scheme = if kind == DestinationKind::Target {
            // Entries of the target are replaced or kept by name, so symlinks inside it are not
            // resolved.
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
            hash_policy: HashPolicy::default(),
            is_reproducible: false,
            on_conflict: OnConflict::default(),
            existing_target: ExistingTarget::default(),
            restore_source: None,
            interpreter: interpreter.executable().to_owned(),
            python: interpreter.clone(),
            python_version: (version.major.into(), version.minor.into()),
            scheme,
            kind,
        }
    }

    /// The `purelib` directory, which is the one that is locked and that contains the journal.
    pub fn purelib(&self) -> &Path {
        &self.scheme.purelib
    }

    /// The `purelib` directory, and `platlib` if that is different.
    pub(crate) fn libraries(&self) -> impl Iterator<Item = &Path> {
        let Scheme { purelib, platlib, .. } = &self.scheme;
        [purelib.as_path()].into_iter().chain((platlib != purelib).then_some(platlib.as_path()))
    }
}
