//! Which Python to compile for, and what its pyc files look like.

use std::{borrow::Cow, ffi::OsString, path::PathBuf};

/// The interpreter to compile for, and the settings of its pyc files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BytecodeTarget {
    /// The Python that compiles it.
    pub executable: PathBuf,
    /// That Python's `importlib.util.MAGIC_NUMBER`.
    pub magic: [u8; 4],
    /// That Python's `sys.implementation.cache_tag`, such as `cpython-311`.
    pub cache_tag: String,
    /// How Python checks that a pyc is up to date.
    pub invalidation_mode: PycInvalidationMode,
    /// The `-O` level, which removes assertions and docstrings.
    pub optimization: OptimizationLevel,
}

impl BytecodeTarget {
    /// The name, within `__pycache__`, of the pyc for the file called `source_name`.
    /// `None` if that does not end in `.py`.
    pub fn pyc_name(&self, source_name: &str) -> Option<String> {
        let stem = source_name.strip_suffix(".py")?;
        // `importlib` names the pyc of a file called just `.py` after its extension.
        Some(format!("{}.{}.pyc", if stem.is_empty() { "py" } else { stem }, self.tag()))
    }

    /// The tag in the names of its pyc files, such as `cpython-311.opt-1`.
    pub fn tag(&self) -> Cow<'_, str> {
        match self.optimization {
            OptimizationLevel(0) => self.cache_tag.as_str().into(),
            OptimizationLevel(level) => format!("{}.opt-{level}", self.cache_tag).into(),
        }
    }
}

/// The name of the source that the file `pyc_name` in a `__pycache__` was compiled from.
pub fn source_name(pyc_name: &str) -> Option<String> {
    let (stem, last) = pyc_name.strip_suffix(".pyc")?.rsplit_once('.')?;
    let stem = if last.starts_with("opt-") { stem.rsplit_once('.')?.0 } else { stem };
    Some(format!("{stem}.py"))
}

/// How Python checks that a pyc is up to date with its source (PEP 552).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PycInvalidationMode {
    /// By the source's modification time and size.
    Timestamp,
    /// By a hash of the source. The same source always gives the same bytes.
    CheckedHash,
}

impl PycInvalidationMode {
    /// The mode that `py_compile` would choose, which depends on `SOURCE_DATE_EPOCH`.
    pub fn from_env_vars(env_var: impl Fn(&str) -> Option<OsString>) -> Self {
        match env_var("SOURCE_DATE_EPOCH") {
            Some(epoch) if !epoch.is_empty() => Self::CheckedHash,
            _ => Self::Timestamp,
        }
    }
}

/// The level of Python's `-O`. A Python loads only the pyc files of the level that it runs at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OptimizationLevel(pub(crate) u32);

impl OptimizationLevel {
    /// The level that Python would run at, which depends on `PYTHONOPTIMIZE`.
    pub fn from_env_vars(env_var: impl Fn(&str) -> Option<OsString>) -> Self {
        let text = env_var("PYTHONOPTIMIZE").filter(|text| !text.is_empty());
        Self(text.map_or(0, |text| text.to_string_lossy().parse().unwrap_or(1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn source_name_ignores_the_optimization_level() {
        assert_eq!(source_name("a.b.cpython-311.pyc").unwrap(), "a.b.py");
        assert_eq!(source_name("a.b.cpython-311.opt-2.pyc").unwrap(), "a.b.py");
        assert_eq!(source_name("a.pyc"), None);
    }
}
