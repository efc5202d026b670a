//! A bundle as the only source of packages.

use std::path::PathBuf;

use pipjet_bundle::FOREIGN_BUNDLE;
use pipjet_diagnostics::Diagnostic;

/// A bundle that has been checked and unpacked.
#[derive(Clone, Debug)]
pub struct UnpackedBundle {
    /// Its path, as the user gave it.
    pub(crate) name: String,
    /// The Python and platform that it was made for.
    pub(crate) made_for: String,
    /// The directory that holds its archives.
    pub(crate) dir: PathBuf,
}

impl UnpackedBundle {
    /// The error for a bundle that cannot be installed with this Python.
    pub(crate) fn incompatible(&self, reason: String) -> Diagnostic {
        let Self { name, made_for, .. } = self;
        Diagnostic::new(FOREIGN_BUNDLE, format!("{name} cannot be installed here"))
            .cause(reason)
            .cause(format!("It was made for {made_for}."))
            .hint("Make a bundle with this Python, or for it with --platform and --python-version.")
    }
}
