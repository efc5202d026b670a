//! Which Python to compile for, and what its pyc files look like.

use std::{borrow::Cow, ffi::OsString, path::PathBuf};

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
    /// What is left out of the code.
    pub optimization: Optimization,
}

impl Target {
    /// The name, within `__pycache__`, of the pyc for the file called `source_name`.
    /// `None` if that does not end in `.py`.
    pub fn pyc_name(&self, source_name: &str) -> Option<String> {
        let stem = source_name.strip_suffix(".py")?;
        // `importlib` names the pyc of a file called just `.py` after its extension.
        Some(format!("{}.{}.pyc", if stem.is_empty() { "py" } else { stem }, self.tag()))
    }

    /// What the names of its pyc files have in common, such as `cpython-311.opt-1`.
    pub fn tag(&self) -> Cow<'_, str> {
        match self.optimization {
            Optimization(0) => self.cache_tag.as_str().into(),
            Optimization(level) => format!("{}.opt-{level}", self.cache_tag).into(),
        }
    }
}

/// The name of the source that the file `pyc_name` in a `__pycache__` was compiled from.
pub fn source_name(pyc_name: &str) -> Option<String> {
    let (stem, last) = pyc_name.strip_suffix(".pyc")?.rsplit_once('.')?;
    let stem = if last.starts_with("opt-") { stem.rsplit_once('.')?.0 } else { stem };
    Some(format!("{stem}.py"))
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

/// The level of Python's `-O`. A Python loads only the pyc files of the level that it runs at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Optimization(pub(crate) u32);

impl Optimization {
    /// The level that Python itself would run at, going by `PYTHONOPTIMIZE`.
    pub fn from_variables(variable: impl Fn(&str) -> Option<OsString>) -> Self {
        let text = variable("PYTHONOPTIMIZE").filter(|text| !text.is_empty());
        Self(text.map_or(0, |text| text.to_string_lossy().parse().unwrap_or(1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pyc_leads_back_to_its_source_at_any_level() {
        assert_eq!(source_name("a.b.cpython-311.pyc").unwrap(), "a.b.py");
        assert_eq!(source_name("a.b.cpython-311.opt-2.pyc").unwrap(), "a.b.py");
        assert_eq!(source_name("a.pyc"), None);
    }
}
