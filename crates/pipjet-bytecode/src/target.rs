//! Which Python to compile for, and what its pyc files look like.

use std::{ffi::OsString, path::PathBuf};

/// The bytecode that is wanted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    /// The Python that compiles it.
    pub executable: PathBuf,
    /// That Python's `importlib.util.MAGIC_NUMBER`.
    pub magic: [u8; 4],
    /// That Python's `sys.implementation.cache_tag`, such as `cpython-311`.
    pub cache_tag: String,
    /// How a pyc is tied to its source.
    pub kind: PycKind,
}

impl Target {
    /// The name, within `__pycache__`, of the pyc for the file called `source_name`.
    /// `None` if that does not end in `.py`.
    pub fn pyc_name(&self, source_name: &str) -> Option<String> {
        let stem = source_name.strip_suffix(".py")?;
        // `importlib` names the pyc of a file called just `.py` after its extension.
        Some(format!("{}.{}.pyc", if stem.is_empty() { "py" } else { stem }, self.cache_tag))
    }
}

/// How Python tells whether a pyc still belongs to its source (PEP 552).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PycKind {
    /// By the source's modification time and size.
    Timestamp,
    /// By a hash of the source. The same source always gives the same bytes.
    CheckedHash,
}

impl PycKind {
    /// The kind that Python itself would choose, going by `SOURCE_DATE_EPOCH`.
    pub fn from_variables(variable: impl Fn(&str) -> Option<OsString>) -> Self {
        match variable("SOURCE_DATE_EPOCH") {
            Some(epoch) if !epoch.is_empty() => Self::CheckedHash,
            _ => Self::Timestamp,
        }
    }
}
